"""Every command, by purpose. A command's module is imported only when it is needed."""

from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from ngramtools.cli.flags import Command
from ngramtools.cli.runner import run_command

# Each name is that of a module, after its folder.
_GROUPS = {
    "From text to a better model": """
        ngram-prep srilm/ngram-count srilm/ngram-class hc-cluster ngram-build ngram-ppl
        ngram-compare sign-test
    """,
    "Use and change models": """
        ngram-info ngram-mix ngram-distill
        srilm/ngram script/compute-best-mix script/change-lm-vocab
    """,
    "Speech recognition and tagging": """
        ngram-decode srilm/lattice-tool ngram-wer srilm/disambig srilm/hidden-ngram
    """,
    "Choosing training data": "ngram-filter script/select-vocab",
    "Study texts and scores": """
        ngram-strata ngram-discounts ngram-sticky script/compute-oov-rate script/compare-ppls
        script/add-ppls script/subtract-ppls script/ppl-from-log
    """,
    "Steps of SRILM's training recipes": """
        script/make-batch-counts script/merge-batch-counts srilm/ngram-merge script/make-big-lm
        script/get-gt-counts script/make-gt-discounts script/make-kn-discounts
        script/make-abs-discount script/replace-words-with-classes script/uniform-classes
    """,
    "SRILM's filters for text, counts and ARPA": """
        script/replace-unk-words script/reverse-text script/reverse-ngram-counts
        script/continuous-ngram-count script/add-dummy-bows script/sort-lm script/get-unigram-probs
    """,
    "In place of other toolkits, as `ngramtools NAME` only": """
        link kenlm/lmplz kenlm/build_binary kenlm/query kenlm/filter
    """,
}
_PATHS = {
    path.rpartition("/")[2]: path.replace("script/", "srilm/scripts/")
    for paths in _GROUPS.values()
    for path in paths.split()
}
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
