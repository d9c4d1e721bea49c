"""Each folder here holds programs and files of one release. They are never made again."""

import re
import shutil
from pathlib import Path

import pytest

PROGRAMS = sorted(Path(__file__).parent.glob("*/program.??"))
NUMBER = re.compile(r"-?\d+\.\d+(?:e[-+]?\d+)?")


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: f"{path.parent.name}{path.suffix}")
def test_a_program_prints_what_it_did(sh, program):
    shutil.copytree(program.parent, sh.folder, dirs_exist_ok=True)
    shown = sh(f"{'python' if program.suffix == '.py' else 'bash -e'} {program.name}")
    wanted = sh.read(f"{program.name}.out")
    assert NUMBER.sub("#", shown) == NUMBER.sub("#", wanted)
    figures = [[float(each) for each in NUMBER.findall(text)] for text in (shown, wanted)]
    assert figures[0] == pytest.approx(figures[1], rel=2e-5)
