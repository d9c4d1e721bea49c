def test_link_replaces_no_other_file(sh):
    sh("mkdir -p top/build/bin; echo mine > top/build/bin/query")
    assert "build/bin/query" in sh.run("ngramtools link kenlm top", 1).err
    assert sh("find top -type f; cat top/build/bin/query") == "top/build/bin/query\nmine\n"
