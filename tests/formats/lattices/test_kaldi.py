import pytest

KALDI = "lattice-tool -read-kaldi -words words -in-lattice ark"
ARCHIVE = "one \n0\t1\t1\t1.5,20,7_7\n1\t2\t2\t2,30,8\n2\t0.5,0,\n\n"


@pytest.fixture
def kaldi(sh):
    sh.write("words", "<eps> 0\na 1\nb 2\n")
    return sh


def test_kaldi_archives_pass_through(kaldi):
    kaldi.write("ark", ARCHIVE + "empty \n\nplain\n5 6 7 1 1,2\n6 7 0 2\n7\n")
    written = kaldi(f"{KALDI} -write-kaldi -out-lattice -")
    assert written == ARCHIVE + "empty \n\nplain \n0\t1\t1\t1,2,7\n1\t2\t2\t0,0,\n2\t0,0,\n\n"
    assert "one 1 0.06 0.03 b 1" in kaldi(f"{KALDI} -viterbi-decode -output-ctm -frame-shift 0.03")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (ARCHIVE.replace("2,30", "2,x"), "line 8: this is neither an arc"),
        (ARCHIVE.replace("2\t2\t2", "2\t9\t2"), "line 8: word 9 is not in words"),
        (ARCHIVE.replace("2\t0.5", "2\t0\t1\n2\t0.5"), "cycle"),
        (ARCHIVE[:22], "ends in the midst"),
        (ARCHIVE.replace("one", "../up"), "cannot be the name of a file"),
    ],
)
def test_a_bad_kaldi_lattice_is_skipped(kaldi, bad, message):
    kaldi.write("ark", ARCHIVE.replace("one", "good") + bad)
    done = kaldi.run(f"{KALDI} -nbest-decode 1 -out-nbest-dir d", status=1)
    assert message in done.err
    assert kaldi("ls d") == "good.gz\n"


def test_an_empty_or_binary_archive_is_refused(kaldi):
    assert "error: ark: there is no lattice" in kaldi.run(f"touch ark; {KALDI}", status=1).err
    kaldi.write("ark", b"one \xd6\xfd\xb2\x7e\x06\0\0\0vector")
    assert "lattice-copy" in kaldi.run(f"{KALDI} -viterbi-decode", status=1).err
