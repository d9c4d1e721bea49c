def test_classes_and_their_tree(sh):
    sh.write("paths", "00\tthe\t9\n00\ta\t20\n010\tcat\t3\n011\tdog\t2\n1\truns\t4\n")
    assert sh("ngram-info -classes paths") == "+-+-- a the\n| `-+-- cat\n|   `-- dog\n`-- runs\n"
    assert sh("ngram-info -class-of the paths") == "00  a the\n"
    sh.write("classes", "B 0.25 cat\nB 0.75 dog\nA 1 the\n")
    assert sh("ngram-info -classes < classes") == "A  the\nB  dog cat\n"
    assert "no class has 'owl'" in sh.run("ngram-info -class-of owl classes", 1).err
    assert "not word classes" in sh.run("echo some plain text | ngram-info -classes", 1).err
