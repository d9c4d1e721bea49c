"""The design, as far as imports show it."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from tests.conftest import ROOT

# Imports point down this list. A folder's own files stand below its sub-folders, unless listed.
LAYERS = """
    commands cli pyctcdecode _api jobs.mixing jobs.transcribing jobs.kenlm jobs.filtering
    jobs.serving jobs.tagging jobs.inspecting jobs.scoring jobs.preparing jobs.building jobs.loading
    jobs
    sharding.counts sharding.models sharding formats.ctc formats.text formats.kenlm formats.models
    formats.recognition formats.documents formats.scores formats.lattices formats.transcripts
    formats streams decoding.ctc decoding evaluation editing estimation clustering counting
    models.classes models core kernels
""".split()
PACKAGE = ROOT / "ngramtools"
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.glob("*/**/*.py*")
    if path.suffix in (".py", ".pyi")
}


def imports(module):
    """Those inside functions too. A kernel's stub only names types."""
    if MODULES[module].suffix == ".pyi":
        return
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{module}: a relative import"
            for alias in node.names:
                top, _, name = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").partition(
                    "."
                )
                if top == "ngramtools" and name not in ("", "__version__"):
                    yield name if name in MODULES else name.rpartition(".")[0]


def depth(module):
    return next(index for index, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}."))


@pytest.mark.slow
def test_imports_point_down_the_layers():
    upward = [
        f"{module} imports {other}"
        for module in MODULES
        for other in imports(module)
        if depth(other) < depth(module)
    ]
    assert not upward


@pytest.mark.slow
def test_there_are_no_circles():
    graph = {module: set(imports(module)) for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


@pytest.mark.parametrize("kind", ["best-with-m", "model-m", "top", "kn-et"])
def test_loading_imports_nothing_that_trains(sh, kind):
    path = ROOT / f"tests/data/format-1-{kind}.arpa"
    sh.write("load.py", "import sys, ngramtools; ngramtools.load(sys.argv[1]); print(*sys.modules)")
    loaded = [name.split(".") for name in sh(f"python load.py '{path}'").split()]
    folders = {name for parts in loaded if parts[0] == "ngramtools" for name in parts[:-1]}
    assert "classes" in folders
    assert not folders & {"building", "clustering", "estimation", "sharding"}


def test_the_folders_of_the_tests_mirror_those_of_the_package():
    """Every folder of tests is one of the package, and every layer has its folder of tests."""
    tests = ROOT / "tests"
    tested = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    packages = {path.parent.relative_to(PACKAGE) for path in PACKAGE.rglob("__init__.py")}
    assert tested - packages == {Path("releases")}
    assert {folder.parts[:1] for folder in packages} <= {folder.parts[:1] for folder in tested}
