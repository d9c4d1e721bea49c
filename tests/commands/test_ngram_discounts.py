import json

import pytest

from tests.corpora import generate, write_text

pytestmark = pytest.mark.filterwarnings("ignore::ngramtools.core.errors.NgramWarning")


@pytest.mark.slow
def test_ngram_discounts_tells_domains_apart(texts):
    write_text(texts.folder / "far $x_1$", generate(seed=2, sentences=600, words=400))
    lines = texts("ngram-discounts -format jsonl -plot out.svg train valid far*").splitlines()
    near, far = map(json.loads, lines)
    assert far["divergence"] < -0.5 < -0.2 < near["divergence"]
    assert "do not differ enough" in near["verdict"]
    assert "texts differ enough" in far["verdict"]
    assert "far $x_1$" in texts.read("out.svg")
    shown = texts("ngram-discounts -all-orders train - < far*")
    assert shown.count("Discounts of") == 3
    assert shown.endswith(far["verdict"] + "\n")
    assert "two sentences" in texts.run("ngram-discounts train /dev/null", 1).err


def test_a_plot_without_matplotlib(texts):
    texts.write("sitecustomize.py", "import sys; sys.modules['matplotlib'] = None")
    refusal = texts.run("PYTHONPATH=.:$PYTHONPATH ngram-discounts -plot p.png train test", 1).err
    assert "pip install matplotlib" in refusal
