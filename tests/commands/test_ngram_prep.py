def test_split_is_seeded_and_loses_nothing(sh):
    sh("seq -f 'Line %g.' 1000 > raw; cat raw raw | ngram-prep -unique -lower -split a")
    sh("ngram-prep -lower -split b.%.gz raw; ngram-prep -lower -split c -seed 2 raw")
    assert sh("sort a.*.txt") == sh("ngram-prep -lower raw | sort")
    assert sh("gzip -dc b.test.gz") == sh.read("a.test.txt") != sh.read("c.test.txt")
    assert 25 < sh.read("a.valid.txt").count("\n") < 80


def test_encodings(sh):
    sh.write("raw", "ok\ncafé\n".encode("cp1252"))
    assert "raw, line 2: this is not UTF-8" in sh.run("ngram-prep raw", 1).err
    assert sh("ngram-prep -encoding cp1252 raw") == "ok\ncafé\n"
    assert sh("ngram-prep -encoding utf-16-le", "上\n".encode("utf-16-le")) == "上\n"
    assert "not a known" in sh.run("ngram-prep -encoding base64 raw", 2).err
