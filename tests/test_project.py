import ast
import re

import pytest

from tests.conftest import ROOT

LAYERS = """
    cli _api recipes sharding formats evaluation estimation clustering counting models core kernels
""".split()


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path}: a relative import"
            for alias in node.names:
                names = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if names[0] == "ngramtools" and names[1:] not in ([], ["__version__"]):
                    yield names[1] if names[1] in LAYERS else "_api"


def test_imports_point_down_the_layers():
    folders = [path.parent for path in (ROOT / "ngramtools").glob("*/__init__.py")]
    assert {folder.name for folder in folders} == set(LAYERS)
    upward = [
        f"{path} imports {layer}"
        for folder in folders
        for path in folder.rglob("*.py")
        for layer in imported_layers(path)
        if LAYERS.index(layer) < LAYERS.index(folder.name)
    ]
    assert not upward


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
