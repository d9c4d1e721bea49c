"""One corpus, and the files that commands make from it. A finished step never runs again."""

import hashlib
import json
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from ngramtools import __version__

PARTS = ("train", "valid", "test")


def _fingerprint(paths: list[Path]) -> str:
    digest = hashlib.blake2b(__version__.encode(), digest_size=6)
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 22):
                digest.update(block)
    return digest.hexdigest()


class Lab:
    """Commands see the texts as train, valid, test and other.train, never by the user's names."""

    def __init__(self, work: Path, data: Path, name: str, other: str) -> None:
        self.name, self.other = name, other
        texts = {part: data / f"{name}.{part}" for part in PARTS}
        texts |= {f"other.{part}": data / f"{other}.{part}" for part in PARTS if other}
        self.folder = work / f"{Path(name).name}-{_fingerprint(list(texts.values()))}"
        self.folder.mkdir(parents=True, exist_ok=True)
        for link, path in texts.items():
            (self.folder / link).unlink(missing_ok=True)
            (self.folder / link).symlink_to(path.resolve())

    def make(self, name: str, command: str) -> str:
        """The file `name` gets the command's output, and `name.log` its messages."""
        path, log, done = (self.folder / f"{name}{suffix}" for suffix in ("", ".log", ".done"))
        if not (path.exists() and done.exists() and done.read_text() == command):
            print(f"{self.name}: {command} > {name}", file=sys.stderr)
            done.unlink(missing_ok=True)
            with path.open("wb") as output, log.open("wb") as messages:
                shell = ["bash", "-o", "pipefail", "-c", command]
                ended = subprocess.run(shell, cwd=self.folder, stdout=output, stderr=messages)
            if ended.returncode:
                sys.exit(f"papers: that failed:\n{log.read_text(errors='replace')}")
            done.write_text(command)
        return name

    def read(self, name: str) -> str:
        return (self.folder / name).read_text(errors="replace")

    def figure(self, name: str, before: str) -> float:
        """The number after the last `before`, near the end of a file."""
        with (self.folder / name).open("rb") as file:
            file.seek(max(file.seek(0, 2) - 10_000, 0))
            return float(re.findall(before + r"\s*([\d.]+)", file.read().decode("latin-1"))[-1])

    @cached_property
    def size(self) -> tuple[int, int]:
        """The sentences and the words of the training text."""
        sentences, words = self.read(self.make("size", "wc -lw < train")).split()
        return int(sentences), int(words)

    @property
    def is_large(self) -> bool:
        """Whether the papers' own numbers of classes and items suit it."""
        return self.size[1] > 10_000_000

    def exchange(self, name: str, flags: str) -> str:
        return self.make(f"{name}.classes", f"ngram-class -method exchange {flags} -classes -")

    def score(self, name: str, flags: str, test: str = "test", builder: str = "ngram-build") -> str:
        """Build a model, and keep only its score of each test word."""
        build = f"{builder} {flags} -write-binary-lm -lm -"
        return self.make(f"{name}.ppl", f"{build} | ngram-ppl -lm - -per word {test}")

    def kneser_ney(self, order: int = 3) -> str:
        return self.score(f"kn{order}", f"-text train -order {order}")

    def perplexity(self, listing: str) -> float:
        return self.figure(listing, " ppl=")

    def sign_test(self, first: str, second: str, by_word: bool) -> dict[str, Any]:
        command = f"sign-test -format json {'-bins auto ' * by_word}{first} {second}"
        name = f"{first}-{second}.{'bins' if by_word else 'sentences'}"
        return dict(json.loads(self.read(self.make(name, command))))
