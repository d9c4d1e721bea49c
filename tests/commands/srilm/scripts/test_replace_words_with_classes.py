def test_replacement_takes_the_longest_match_from_the_left(sh):
    sh.write("c", "CITY 0.5 new york\nCITY york\nAGE new\nPAPER 1 york times\n")
    command = "replace-words-with-classes classes=c outfile=o"
    text = b"new  york times\n\n## new\nyork times\n"
    assert sh(command, text) == "CITY times\n\n## AGE\nPAPER\n"
    assert sh.read("o").startswith("CITY 0.666667 new york\nCITY 0.333333 york\nAGE 1 new\n")
    assert sh(f"{command} have_counts=1 normalize=0", b"new york\t7\n") == "CITY 7\n"
    assert sh.read("o").startswith("CITY 7 new york\nCITY 0 york\n")
    sh.write("c", "york\t12\n")
    assert "c, line 1: the class has no words" in sh.run(command, 1).err
