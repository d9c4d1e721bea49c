def test_oov_rate(sh):
    sh.write("words", "a\n")
    assert sh("compute-oov-rate words", b"<s> 9\na 6\nb 1\nth- 1\na b 5\n") == (
        "OOV tokens: 2 / 8 (25.00%) excluding fragments: 1 / 7 (14.29%)\n"
        "OOV types: 2 / 3 (66.67%) excluding fragments: 1 / 2 (50.00%)\n"
    )
