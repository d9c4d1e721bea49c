import pytest

from ngramtools.jobs.preparing.sorted_merge import merge_count_files
from ngramtools.streams.outputs import Output


def test_merging_equals_counting_everything(texts, tiny_pieces):
    texts("for t in valid test; do ngram-count -text $t -sort | sed p > $t.counts; done; : > empty")
    with Output(str(texts.folder / "sum")) as output:
        names = ("valid.counts", "empty", "test.counts")
        merge_count_files([str(texts.folder / name) for name in names], False, output)
    assert texts.read("sum") == texts("cat valid valid test test | ngram-count -text - -sort")


@pytest.mark.parametrize(
    ("lines", "line"), [("b 1\na 1\n", 2), ("a 1\nc 1\nb 1\nd 1\n", 3), ("a! 1\na b 1\n", 2)]
)
def test_merging_refuses_unsorted_files(sh, lines, line):
    sh.write("counts", lines)
    assert (
        f"line {line}: the n-grams are not sorted"
        in sh.run("ngram-merge -write o counts /dev/null", 1).err
    )
    assert sh.files() == ["counts"]
