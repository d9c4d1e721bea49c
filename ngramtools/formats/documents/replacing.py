"""The user's own replacements, which are made before anything else."""

from collections.abc import Sequence
from typing import Any

from ngramtools.streams.inputs import Source


def read_replacements(path: str) -> tuple[tuple[str, str], ...]:
    """Read lines of a phrase, a tab, and what is said for it, which may be nothing."""
    pairs = []
    with Source(path, "a list of replacements") as source:
        for block in source.blocks():
            for number, line in enumerate(
                block.padded[: block.size].splitlines(), block.first_line
            ):
                try:
                    phrase, tab, said = line.decode().partition("\t")
                except UnicodeError:
                    raise source.error("this is not UTF-8", number) from None
                if line.strip() and not (tab and phrase.strip() and "\t" not in said.strip()):
                    raise source.error(
                        "this line is not a phrase, a tab and the phrase's replacement", number
                    )
                pairs += [(phrase.strip(), said.strip())] * bool(phrase.strip())
    return tuple(pairs)


class Replacer:
    """Replaces whole words and phrases in raw text. One in lower case matches in any case."""

    def __init__(self, replacements: Sequence[tuple[str, str]]) -> None:
        import regex

        self._said = dict(replacements)
        exact = [each for each in self._said if each != each.lower()]
        loose = [each for each in self._said if each == each.lower()]
        lists: dict[str, Any] = {
            name: own for name, own in (("exact", exact), ("loose", loose)) if own
        }
        choices = "|".join(r"\L<exact>" if name == "exact" else r"(?i:\L<loose>)" for name in lists)
        outside_word = r"(?:(?<!\w)|(?!\w))"
        self._pattern = regex.compile(f"(?p){outside_word}(?:{choices}){outside_word}", **lists)

    def _replacement(self, found: Any) -> str:
        said: str = self._said.get(found[0], self._said.get(found[0].lower(), found[0]))
        before, after = (
            found.string[max(found.start() - 1, 0) : found.start()],
            found.string[found.end() : found.end() + 1],
        )
        return " " * bool(before.isalnum()) + said + " " * bool(after.isalnum())

    def replace(self, document: bytes) -> bytes:
        return str(self._pattern.sub(self._replacement, document.decode())).encode()
