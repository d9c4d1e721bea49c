def test_three_spellings_of_a_flag(texts):
    assert texts("ngram-count --text=test --order 1") == texts("ngram-count -text test -order 1")


def test_srilm_commands_warn_of_slips_and_go_on(texts):
    done = texts.run("ngram-count -text test -write_vocab stray -order -sort -order")
    assert "ngram-count: warning: unknown flag -write_vocab" in done.err
    assert "nearest is -write-vocab" in done.err
    assert done.out == texts("ngram-count -text test -sort")
