import re

import pytest

from tests.conftest import ROOT


@pytest.mark.slow
def test_the_demo_runs_on_a_text_of_ones_own(texts):
    shown = texts(f"sh '{ROOT}/examples/demo.sh' demo train")
    assert shown.count("file text.test.txt: ") >= 2


@pytest.mark.slow
def test_a_paper_is_rerun_and_resumed(texts):
    texts("mkdir data; for part in train valid test; do mv $part 'data/$(my text).'$part; done")
    line = "python -m papers data --corpora '$(my text)' --other '' --only brown --page page.md"
    assert "ngram-build -model ibm" in texts.run(line).err
    page = texts.read("page.md")
    assert re.search(r"interpolated beats words \| 3.3% \| \$\(my text\) \| [\d.]+% ", page)
    texts("rm page.md build/papers/*/kn3.ppl.done")
    assert len(texts.run(line).err.splitlines()) == 1
    assert texts.read("page.md") == page
