import os
import shutil

import pytest

CASES = [
    ("ngram-build -mo", ["-model"]),
    ("ngram-build -model gd", ["gdlm", "gdlm-lin"]),
    ("ngram-count -gt3m", ["-gt3max", "-gt3min"]),
    ("make-big-lm -schedul", ["-scheduler"]),
    ("compute-best-mix prec", ["precision="]),
    ("ngramtools sig", ["sign-test"]),
    ("ngramtools build -mo", ["-model"]),
]


def test_bash(sh):
    script = "source <(python -m ngramtools -completion bash); set +e\n"
    for line, _ in CASES:
        script += f"COMP_WORDS=({line}); COMP_CWORD={line.count(' ')}; _ngramtools {line}\n"
        script += 'echo "${COMPREPLY[@]}"\n'
    assert [sorted(line.split()) for line in sh(script).splitlines()] == [c[1] for c in CASES]


@pytest.mark.slow
def test_zsh(sh):
    """A real interactive shell. Each Tab inserts the first match, and `print` shows the line."""
    if not shutil.which("zsh") and not os.environ.get("REQUIRE_PEERS"):
        pytest.skip("zsh is not installed")
    cases = [*CASES, ("ngram-ppl -lm _ngr", ["_ngramtools"])]
    sh.write(
        ".zshrc",
        """fpath=($PWD $fpath); autoload -U compinit; compinit -u -D; setopt menu_complete
        keep() { print -r -- $BUFFER >> lines; BUFFER= }; zle -N keep; bindkey -e '^T' keep""",
    )
    typing = "".join(f"{line}\\t\\x14" for line, _ in cases)
    sh.write(
        "drive",
        f"""zmodload zsh/zpty; zpty shell ZDOTDIR=$PWD PS1=ready zsh -d -i
        zpty -r shell seen '*ready*'; zpty -w shell $'{typing}exit'
        while zpty -r shell seen; do :; done""",
    )
    sh("python -m ngramtools -completion zsh > _ngramtools; zsh -f drive")
    assert [line.split()[-1] for line in sh.read("lines").splitlines()] == [c[1][0] for c in cases]
