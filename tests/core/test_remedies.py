"""Remedies as values: how each interface words them, and that the source uses them."""

import ast
import inspect
import pickle
import re

import pytest

import ngramtools
from ngramtools.commands.catalogue import COMMANDS, find_command
from ngramtools.core.errors import NgramError, NgramWarning, UsageError
from ngramtools.core.remedies import PYTHON_KEYWORDS, Advice, Either, Option, as_keyword, worded
from tests.conftest import ROOT

REMEDY = Either(
    Advice("give ", Option("order", 3)), Advice("use ", Option("float-counts")), "add text"
)
IN_PYTHON = "give `order=3`, or add text"


@pytest.mark.parametrize(
    ("command", "wanted"),
    [
        ("ngram-count", "give -order 3, or use -float-counts, or add text"),
        ("ngram-build", "give -order 3, or add text"),
        ("lmplz", "give --order 3, or add text"),
        ("ngram-wer", "add text"),
    ],
)
def test_a_command_offers_the_ways_out_that_it_has(command, wanted):
    assert worded(REMEDY, find_command(command).spell) == wanted


def test_a_way_out_needs_all_of_its_options():
    both = Advice("give ", Option("order"), " and ", Option("float-counts"))
    assert worded(both, as_keyword) is None
    assert worded(Advice("try ", Either(both)), as_keyword) is None
    assert str(NgramError("it failed", remedy=both)) == "it failed"


def test_plain_text_is_never_cut():
    text = "see -nothing, or {this}"
    assert worded(text, find_command("ngram-wer").spell) == text


@pytest.mark.parametrize(
    ("option", "flag", "keyword"),
    [
        (Option("plain", True), "-plain", "`plain=True`"),
        (Option("order", 1), "-order 1", "`order=1`"),
        (Option("map-unk", "<UNK>"), "-map-unk '<UNK>'", "`map_unk='<UNK>'`"),
        (Option("vocab"), "-vocab", "`vocab`"),
    ],
)
def test_values_are_written_as_they_are_typed(option, flag, keyword):
    assert find_command("ngram").spell(option) == flag
    assert as_keyword(option) == keyword


@pytest.mark.parametrize("kind", [NgramError, UsageError, NgramWarning])
def test_a_pickle_keeps_the_remedy_as_a_value(kind):
    copy = pickle.loads(pickle.dumps(kind("too short", file="text", line=2, remedy=REMEDY)))
    assert type(copy) is kind
    assert copy.advice == REMEDY
    assert copy.remedy == IN_PYTHON
    assert str(copy) == f"text, line 2: too short; {IN_PYTHON}"


def test_one_fault_is_worded_for_python_and_for_a_command(sh):
    stored = (ROOT / "tests/data/format-1-top.arpa").read_bytes()
    sh.write("lm", stored.replace(b"ngramtools-format 1", b"ngramtools-format 99"))
    with pytest.raises(NgramError) as caught:
        ngramtools.load(sh.folder / "lm")
    assert caught.value.remedy == "upgrade, or else `plain=True` reads the ARPA part alone"
    assert ngramtools.load(sh.folder / "lm", plain=True).order > 1
    said = sh.run("ngram -lm lm", 1).err
    assert said.endswith("; upgrade, or else -plain reads the ARPA part alone\n")


def test_python_has_the_keywords_that_it_advises():
    model = ngramtools.Model
    functions = [ngramtools.train, ngramtools.load, model.save, model.score_documents]
    keywords = {name for each in functions for name in inspect.signature(each).parameters}
    assert set(PYTHON_KEYWORDS.values()) <= keywords


def name_of(node):
    return getattr(node, "id", None) or getattr(node, "attr", "")


def nodes_of(trees, kind):
    return (node for tree in trees for node in ast.walk(tree) if isinstance(node, kind))


def remedy_positions(trees):
    """Give (name, position) for each function or record that takes a remedy by position."""
    for function in nodes_of(trees, ast.FunctionDef):
        names = [each.arg for each in function.args.args if each.arg != "self"]
        if "remedy" in names:
            yield function.name, names.index("remedy")
    for record in nodes_of(trees, ast.ClassDef):
        names = [name_of(each.target) for each in record.body if isinstance(each, ast.AnnAssign)]
        if "remedy" in names:
            yield record.name, names.index("remedy")


def remedies_in(tree, positions):
    """Give every expression of a module that is passed or kept as a remedy, or as part of one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword) and node.arg == "remedy":
            yield node.value
        elif isinstance(node, ast.Call):
            called = name_of(node.func)
            for position, argument in enumerate(node.args):
                if called in ("Advice", "Either") or (called, position) in positions:
                    yield argument
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            pairs = [(target, node.value)]
            if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                pairs = zip(target.elts, node.value.elts, strict=False)
            yield from (value for name, value in pairs if "remedy" in name_of(name).lower())


def texts_of(node, constants):
    """Give the strings that an expression may be, following the module's constants."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif isinstance(node, ast.JoinedStr):
        yield "".join(next(texts_of(part, constants), "X") for part in node.values)
    elif isinstance(node, ast.FormattedValue):
        yield from texts_of(node.value, constants)
    elif isinstance(node, ast.IfExp):
        yield from texts_of(node.body, constants)
        yield from texts_of(node.orelse, constants)
    elif isinstance(node, ast.Name):
        yield from texts_of(constants.get(node.id), constants)


def flags_in_plain_remedies(tree, positions):
    """Give the words that look like flags, except in a command line in backquotes."""
    constants = {
        name_of(node.targets[0]): node.value for node in tree.body if isinstance(node, ast.Assign)
    }
    for remedy in remedies_in(tree, positions):
        for text in texts_of(remedy, constants):
            yield from re.findall(r"(?<!\S)--?(\w[\w-]*)", re.sub("`[^`]*`", "", text))


@pytest.fixture(scope="module")
def source():
    paths = (ROOT / "ngramtools").rglob("*.py")
    return {str(path.relative_to(ROOT)): ast.parse(path.read_text()) for path in paths}


@pytest.fixture(scope="module")
def all_flags():
    return {flag for name in COMMANDS for flag in find_command(name).flags()}


def test_the_search_finds_a_flag_however_a_remedy_is_passed():
    code = """
SMALLER = "a smaller -size"
def fail(cause, remedy): ...
warn("-cause", remedy=f"give -order {n}, or `ngram -prune 1`")
fail("-cause", "give --skip_symbols" if is_kenlm else SMALLER)
cause, remedy = "-cause", Either("give -unk", Option("vocab"))
"""
    tree = ast.parse(code)
    found = flags_in_plain_remedies(tree, set(remedy_positions([tree])))
    assert sorted(found) == ["order", "size", "skip_symbols", "unk"]


@pytest.mark.slow
def test_no_plain_remedy_names_a_flag(source, all_flags):
    positions = set(remedy_positions(source.values()))
    found = [
        f"{path}: write Option({flag!r})"
        for path, tree in source.items()
        for flag in flags_in_plain_remedies(tree, positions)
        if flag in all_flags
    ]
    assert not found


def test_every_option_is_some_commands_flag(source, all_flags):
    """A misspelt one would drop its advice in silence."""
    names = {
        call.args[0].value
        for call in nodes_of(source.values(), ast.Call)
        if name_of(call.func) == "Option" and isinstance(call.args[0], ast.Constant)
    }
    assert "plain" in names
    assert names | set(PYTHON_KEYWORDS) <= all_flags


@pytest.mark.slow
def test_a_caught_error_is_passed_on_with_its_advice(source):
    """Its `remedy` is already in Python's terms, which a command must not print."""
    found = [
        f"{path}, line {node.lineno}"
        for path, tree in source.items()
        for node in nodes_of([tree], ast.Attribute)
        if node.attr == "remedy" and name_of(node.value) == "error"
    ]
    assert not found
