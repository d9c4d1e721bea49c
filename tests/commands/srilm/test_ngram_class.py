from collections import defaultdict

import pytest

from tests.commands.clusters import members


def test_the_files_of_ngram_class(sh):
    sh.write("t", "the cat sat\nthe dog sat\na cat ran\nthe cat ran\nthe dog ran\n")
    sh("ngram-class -text t -numclasses 3 -classes c -class-counts n -paths p -save 2")
    assert sh.read("c") == (
        "CLASS-00001 0.8 the\nCLASS-00001 0.2 a\nCLASS-00002 0.6 cat\nCLASS-00002 0.4 dog\n"
        "CLASS-00004 0.6 ran\nCLASS-00004 0.4 sat\n"
    )
    assert "CLASS-00002\t5\nCLASS-00002 CLASS-00004\t5\n" in sh.read("n")
    assert len(members(sh.read("c.000002"))) == 4
    assert sh("cut -f 2,3 p | sort") == "a\t1\ncat\t3\ndog\t2\nran\t3\nsat\t2\nthe\t4\n"


@pytest.mark.parametrize("method", ["merge", "exchange"])
def test_paths_form_a_whole_tree_over_the_classes(texts, method):
    texts(f"ngram-class -text train -method {method} -numclasses 12 -classes c -paths p")
    by_path = defaultdict(list)
    for bits, word, _ in map(str.split, texts.read("p").splitlines()):
        by_path[bits].append(word)
    assert sorted(map(sorted, by_path.values())) == members(texts.read("c"))
    assert sum(2.0 ** -len(bits) for bits in by_path) == 1
    assert not any(a != b and b.startswith(a) for a in by_path for b in by_path)


def test_passes_improve_on_merging(texts):
    command = "ngram-class -text train -numclasses 20 -classes c -passes"
    before, after = (float(texts.run(f"{command} {n}").err.split()[-2]) for n in (0, 3))
    assert after > before
