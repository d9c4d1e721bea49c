import pytest

from tests.corpora import generate, write_text

WORDS = {f"w{n}" for n in range(0, 900, 2)}


@pytest.fixture
def text(sh):
    write_text(
        sh.folder / "train",
        [[], ["##", "-pau-"], *generate(1, sentences=1500, words=1500), ["last"]],
    )
    sh.write("words", " ".join(sorted(WORDS)))
    return sh
