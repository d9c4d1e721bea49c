import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from ngramtools.core import threads
from ngramtools.streams import unwrapping
from tests.corpora import generate, write_text

ROOT = Path(__file__).resolve().parent.parent
MACHINE = ("LD_LIBRARY_PATH", "DYLD_", "OPENBLAS_")  # what Python and numpy may need to run at all

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


class Shell:
    """Runs the real commands in an empty folder."""

    def __init__(self, folder):
        self.folder = folder
        path = [str(ROOT / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]]
        # Nothing else is inherited: MAKEFLAGS, a locale or BASH_ENV would change the results.
        self.environment = {
            "PATH": ":".join(path),
            "PYTHONPATH": str(ROOT),
            "HOME": str(folder.parent),
            "TMPDIR": tempfile.gettempdir(),
            "LC_ALL": "C",
            **{name: value for name, value in os.environ.items() if name.startswith(MACHINE)},
        }

    def start(self, *command, **pipes):
        # Tests that run in the background would hand down an ignored Ctrl-C.
        pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, **pipes)

    def run(self, script, status=0, stdin=b""):
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", script],
            cwd=self.folder,
            env=self.environment,
            input=stdin,
            capture_output=True,
            timeout=120,
        )
        done.out, done.err = (
            stream.decode(errors="surrogateescape") for stream in (done.stdout, done.stderr)
        )
        assert done.returncode == status, done.err
        assert "Traceback" not in done.err
        assert "this is a bug" not in done.err
        return done

    def __call__(self, script, stdin=b""):
        return self.run(script, stdin=stdin).out

    def write(self, name, content):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def read(self, name):
        return (self.folder / name).read_text(errors="surrogateescape")

    def files(self):
        return sorted(path.name for path in self.folder.iterdir())


@pytest.fixture
def sh(tmp_path):
    return Shell(tmp_path)


@pytest.fixture
def texts(sh):
    """The shell, with the files train, valid and test."""
    sentences = generate(seed=1, sentences=2400, words=400)
    write_text(sh.folder / "train", sentences[:2000])
    write_text(sh.folder / "valid", sentences[2000:2200])
    write_text(sh.folder / "test", sentences[2200:])
    return sh


@pytest.fixture
def tiny_pieces(monkeypatch):
    """Cut all work into many small pieces, on several threads."""
    monkeypatch.setattr(threads, "CHUNK_ROWS", 37)
    monkeypatch.setattr(threads, "_chosen_count", 3)
    monkeypatch.setattr(unwrapping, "CHUNK_BYTES", 211)


@pytest.fixture(params=["kn", "dr"])
def models(request, texts):
    """The shell, with a plain or a class model in `a`, and a bigram over its words in `b`."""
    texts(f"ngram-build -model {request.param} -text train -lm a")
    texts("ngram-build -text valid -order 2 -vocab <(ngram -lm a -write-vocab -) -lm b")
    return texts
