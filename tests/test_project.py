import ast

from tests.conftest import ROOT

LAYERS = """
    cli _api recipes sharding formats evaluation estimation clustering counting models core kernels
""".split()


def test_imports_point_down_the_layers():
    upward = [
        f"{path.name} imports {node.module}"
        for rank, layer in enumerate(LAYERS)
        for path in (ROOT / "ngramtools" / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
        and any(f"{node.module}.".startswith(f"ngramtools.{above}.") for above in LAYERS[:rank])
    ]
    assert not upward


def test_the_demo_runs_on_a_text_of_ones_own(texts):
    shown = texts(f"sh '{ROOT}/examples/demo.sh' demo train")
    assert shown.count("file text.test.txt: ") >= 2
