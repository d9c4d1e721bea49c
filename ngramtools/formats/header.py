"""The extended header: `#` lines before \\data\\ that say what ARPA cannot."""

from collections.abc import Mapping, Sequence

from ngramtools.core.errors import NgramError, quoted
from ngramtools.formats.inputs import Block
from ngramtools.formats.outputs import Output

FORMAT_VERSION = 1
PLAIN_REMEDY = "-plain reads the ARPA part alone"
_OPENING = b"# ngramtools-format"


def write_settings(settings: Mapping[str, str], output: Output) -> None:
    lines = [f"{_OPENING.decode()} {FORMAT_VERSION}"]
    lines += [f"# {name} = {value}" for name, value in settings.items()]
    output.write("".join(line + "\n" for line in lines).encode())


class Header:
    """The settings of a model file. A file without our first line has none."""

    def __init__(self, preamble: Sequence[Block]) -> None:
        self.settings: dict[str, str] = {}
        self._lines: dict[str, int] = {}
        if not preamble or not preamble[0].padded.lstrip().startswith(_OPENING):
            return
        self._source = preamble[0].source
        text = b"".join(block.padded[: block.size] for block in preamble)
        (number, opening), *rest = (
            (number, line.strip())
            for number, line in enumerate(text.split(b"\n"), 1)
            if line.strip()
        )
        if opening.removeprefix(_OPENING).strip() != b"%d" % FORMAT_VERSION:
            cause = f"{quoted(opening)} is not a format that this version of ngramtools knows"
            raise self._source.error(cause, number, f"upgrade, or else {PLAIN_REMEDY}")
        for number, line in rest:
            name, equals, value = line.decode(errors="replace").removeprefix("#").partition("=")
            if not equals or not line.startswith(b"#"):
                cause = f"{quoted(line)} in the header is not like `# name = value`"
                raise self._source.error(cause, number, PLAIN_REMEDY)
            self.settings[name.strip()], self._lines[name.strip()] = value.strip(), number
        if "model" not in self.settings:
            raise self._source.error("the header does not name its model", 1, PLAIN_REMEDY)

    def error(self, name: str, cause: str) -> NgramError:
        return self._source.error(cause, self._lines.get(name), PLAIN_REMEDY)
