def test_batches(texts):
    texts("split -l 300 train 'part$(x)'; gzip part*; ls part* > list")
    assert "failed" in texts.run("make-batch-counts list 2 false counts", 1).err
    assert texts("ls counts") == ""
    texts("make-batch-counts list 2 'gzip -dc' counts -order 2; merge-batch-counts counts")
    assert texts("ls counts") == "merge-iter1-1.ngrams.gz\n"
    assert texts("gzip -dc counts/*") == texts("ngram-count -text train -order 2 -sort")
