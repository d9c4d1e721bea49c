"""Every command, by purpose. A command's module is imported only when it is needed."""

from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from ngramtools.cli.flags import Command
from ngramtools.cli.runner import run_command

# Each name is that of a module, after its folder.
_GROUPS = {
    "From text to a better model": """
        ngram-prep srilm/ngram-count srilm/ngram-class hc-cluster ngram-build ngram-ppl sign-test
    """,
    "Use and change models": """
        ngram-info ngram-distill srilm/ngram srilm/compute-best-mix srilm/change-lm-vocab
    """,
    "Speech recognition": "srilm/lattice-tool ngram-wer",
    "Choosing training data": "ngram-filter",
    "Study texts and scores": """
        ngram-strata ngram-discounts ngram-sticky srilm/compute-oov-rate srilm/compare-ppls
        srilm/add-ppls srilm/subtract-ppls srilm/ppl-from-log
    """,
    "Steps of SRILM's training recipes": """
        srilm/make-batch-counts srilm/merge-batch-counts srilm/ngram-merge srilm/make-big-lm
        srilm/get-gt-counts srilm/make-gt-discounts srilm/make-kn-discounts
        srilm/replace-words-with-classes
    """,
    "In place of other toolkits, as `ngramtools NAME` only": """
        link kenlm/lmplz kenlm/build_binary kenlm/query kenlm/filter
    """,
}
_PATHS = {path.rpartition("/")[2]: path for paths in _GROUPS.values() for path in paths.split()}
GROUPS = {
    title: [path.rpartition("/")[2] for path in paths.split()] for title, paths in _GROUPS.items()
}
COMMANDS = tuple(_PATHS)


def commands_of(toolkit: str) -> list[str]:
    return [name for name, path in _PATHS.items() if path.startswith(f"{toolkit}/")]


def find_command(name: str) -> Command:
    module = _PATHS[name].replace("/", ".").replace("-", "_")
    command: Command = import_module(f"ngramtools.commands.{module}").COMMAND
    return command


def main(name: str, arguments: Sequence[str] | None = None) -> NoReturn:
    run_command(name, lambda: find_command(name), arguments)
