import struct

import pytest

from tests.corpora import parse_arpa


def integer(value):
    return struct.pack(">H", value) if value < 1 << 15 else struct.pack(">I", value | 1 << 31)


def node(body):
    return integer(len(body) + (2 if len(body) < (1 << 15) - 2 else 4)) + body


def srilm_model(arpa, order):
    """From an ARPA file without gaps. Indices leave holes, as SRILM's can."""
    logs = {}
    for fields in (line.split("\t") for line in arpa.splitlines() if "\t" in line):
        logs[tuple(fields[1].split())] = [
            float(each.replace("-99", "-inf")) for each in fields[::2]
        ]
    index = {ngram[0]: 3 * i for i, ngram in enumerate(logs) if len(ngram) == 1}

    def history(words):
        ngrams = [each for each in logs if each[:-1] == words]
        body = struct.pack(">f", logs[words][1] if words else 7) + integer(len(ngrams))
        body += b"".join(
            integer(index[each[-1]]) + struct.pack(">f", logs[each][0]) for each in ngrams
        )
        longer = [each for each, values in logs.items() if each[1:] == words and values[1:]]
        return node(body + b"".join(integer(index[each[0]]) + history(each) for each in longer))

    words = "".join(f"{number} {word}\n" for word, number in index.items())
    return f"SRILM_BINARY_NGRAM_002\nmaxorder {order}\n{words}.\n".encode() + history(())


@pytest.mark.slow
def test_a_model_reads_as_its_arpa_form(texts):
    texts("head -n 60 train | ngram-count -text - -unk -wbdiscount -lm lm; seq -f w%g 0 40 > words")
    texts.write("bin", data := srilm_model(texts.read("lm"), 3))
    for flags in ("", "-order 2", "-vocab words -limit-vocab"):
        ours, wanted = (
            parse_arpa(texts(f"gzip < {lm} | ngram -unk -lm - {flags} -write-lm -"))
            for lm in ("bin", "lm")
        )
        assert ours == wanted
    assert "binary model of SRILM\n  order         3" in texts("ngram-info bin")
    for damaged in (
        data[:40],
        data[:-1],
        data + b"\0",
        data[:-8] + b"\x7f" * 8,
        data.replace(b"_002", b"_001"),
    ):
        texts.write("bad", damaged)
        assert "SRILM" in texts.run("ngram -lm bad", 1).err


def test_the_bytes_of_counts(sh):
    sh("printf 'a 40000\\na b 1\\n' | ngram-count -order 2 -read - -write-binary bin")
    words = b"0 -pau-\n1 </s>\n2 <s>\n3 <unk>\n4 a\n5 b\n.\n"
    tree = node(integer(4) + integer(40000) + node(integer(5) + integer(1)))
    assert (
        sh.folder / "bin"
    ).read_bytes() == b"SRILM_BINARY_COUNTS_001\nmaxorder 2\n" + words + tree


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["-order 1", "-order 4", "-order 2 -float-counts"])
def test_counts_read_back_everywhere(texts, flags):
    texts.write("odd", f"w1 {2**40}\nw1 w2 {0.1 if 'float' in flags else 0}\n")
    texts(f"ngram-count {flags} -text train -read odd -sort -write text -write-binary bin.gz")
    assert texts(f"ngram-count {flags} -read bin.gz -sort") == texts.read("text")
    real = "-float-counts" * ("float" in flags)
    assert texts(f"ngram-merge {real} bin.gz text") == texts(f"ngram-merge {real} text text")
    assert "cut short" in texts.run("zcat bin.gz | head -c -3 | ngram-count -read -", 1).err
