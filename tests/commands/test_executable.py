def test_the_executable_takes_short_names(texts):
    assert texts("ngramtools count -text test") == texts("ngram-count -text test")
    assert "no command 'biuld'" in texts.run("ngramtools biuld", 2).err
