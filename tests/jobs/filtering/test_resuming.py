"""A run into a folder that earlier runs have used gives what a fresh run gives."""

import contextlib
import os
import random
import shutil
from pathlib import Path

import pytest

from ngramtools.cli.parsing import parse
from ngramtools.commands.catalogue import find_command
from ngramtools.core.errors import NgramError
from ngramtools.jobs.filtering import manifest
from ngramtools.streams.outputs import Output
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore")
FLAGS = ["-keep 0.5", "-keep 0.3", "-max 20", "-max 40 -annotate s", "-keep 0.5 -against other"]


class Killed(BaseException):
    pass


def run(line):
    command = find_command("ngram-filter")
    command.run(parse(command, ["-lm", "lm", *line.split()]))


def contents(folder):
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture
def here(texts, monkeypatch):
    texts("ngram-build -text train -lm lm; ngram-build -text valid -lm other; mkdir jan feb")
    monkeypatch.chdir(texts.folder)
    return texts


def run_until_killed(line, steps, monkeypatch):
    """Stop before one of the steps that change the disk."""

    def counted(step):
        def take(*arguments):
            nonlocal steps
            if (steps := steps - 1) < 0:
                raise Killed
            return step(*arguments)

        return take

    with monkeypatch.context() as patch, contextlib.suppress(Killed):
        patch.setattr(Output, "_put_in_place", counted(Output._put_in_place))
        patch.setattr(manifest.Manifest, "_append", counted(manifest.Manifest._append))
        run(line)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_history_ends_as_a_fresh_run(here, monkeypatch, seed):
    draw, sentences = random.Random(seed), here.read("test").splitlines(keepends=True)
    inputs, later, flags = ["jan/a", "jan/b"], ["feb/a", "jan/c"], FLAGS[0]
    for path in inputs + later:
        here.write(path, "".join(draw.sample(sentences, 9)))
    for _ in range(14):
        outputs = sorted(contents("kept"))
        match draw.choice(["edit", "sly edit", "flags", "model", "more", "remove", "spoil", ""]):
            case "edit":
                here.write(draw.choice(inputs), "".join(draw.sample(sentences, 9)))
            case "sly edit":  # the same size and time
                old = os.stat(path := draw.choice(inputs))
                here.write(path, "".join(here.read(path).splitlines(keepends=True)[::-1]))
                os.utime(path, ns=(old.st_atime_ns, old.st_mtime_ns))
            case "flags":
                flags = draw.choice(FLAGS)
            case "model":
                here("mv lm spare; mv other lm; mv spare other")
            case "more" if later:
                inputs.append(later.pop())
            case "remove" if outputs:
                Path("kept", draw.choice(outputs)).unlink()
            case "spoil" if outputs:
                Path("kept", draw.choice(outputs)).write_text("spoilt\n")
                run(f"{flags} -write kept/ -rejects rest/ {' '.join(inputs)}")
        line = f"{flags} {' '.join(inputs)}"
        if draw.random() < 0.4:
            run_until_killed(f"{line} -write kept/ -rejects rest/", draw.randrange(9), monkeypatch)
            continue
        run(f"{line} -write kept/ -rejects rest/")
        run(f"{line} -write fresh/kept/ -rejects fresh/rest/")
        assert contents("kept") == contents("fresh/kept")
        assert contents("rest") == contents("fresh/rest")
        shutil.rmtree("fresh")


def test_another_inputs_result_is_not_replaced(here):
    here("head -5 test > jan/part; tail -5 test > feb/part")
    run("-min 0 -write kept/ jan/part")
    with pytest.raises(NgramError, match="another input, jan/part"):
        run("-min 0 -write kept/ feb/part")
    assert here.read("kept/part") == here.read("jan/part")
    here("mv jan january")
    run("-max 0 -write kept/ january/part")
    assert here.read("kept/part") == ""


def test_nothing_is_ranked_without_an_unreadable_input(here):
    here("head -5 test > a; gzip < test | head -c 99 > b")
    here.run("ngram-filter -lm lm -keep 0.5 -write kept/ a b", 1)
    assert contents("kept") == {}


def test_a_folder_without_a_manifest_is_filtered_again(here):
    here("head -5 test > a; mkdir kept; echo stale > kept/a; echo mine > kept/b")
    assert "made again" in here.run("ngram-filter -lm lm -min 0 -write kept/ a").err
    assert contents("kept") == {Path("a"): Path("a").read_bytes(), Path("b"): b"mine\n"}


def test_a_manifest_of_version_1_still_names_its_inputs(here):
    here("head -5 test > feb/part; mkdir kept; echo january > kept/part")
    stored = (ROOT / "tests/data/filter-manifest-1").read_text()
    here.write(f"kept/{manifest.NAME}", stored)
    with pytest.raises(NgramError, match="another input, jan/part"):
        run("-min 0 -write kept/ feb/part")
    here.write(f"kept/{manifest.NAME}", stored.replace('manifest": 1', 'manifest": 2'))
    with pytest.raises(NgramError, match="later version"):
        run("-min 0 -write kept/ feb/part")
