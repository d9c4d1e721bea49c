"""Run a command: turn errors into messages, and messages into an exit status."""

import errno
import gc
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from ngramtools import __version__
from ngramtools.cli.flags import Command, Kind, Options
from ngramtools.cli.parsing import parse
from ngramtools.core import scratch
from ngramtools.core.errors import Diagnostic, NgramError, NgramWarning, UsageError
from ngramtools.core.progress import speak_as
from ngramtools.core.remedies import Advice, Either, Option, Spelling, as_flag

_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_OUT_OF_MEMORY = NgramError(
    "out of memory",
    remedy=Advice(
        "try ",
        Either(
            Advice("a lower ", Option("memory"), " or ", Option("order")),
            Advice("a ", Option("vocab")),
        ),
    ),
)
_closing_line = ""
_awaits_termination = False
_is_dying = False


def _say(name: str, text: str) -> None:
    if sys.stderr is not None and not _is_dying:
        with suppress(OSError):
            print(f"{name}: {text}", file=sys.stderr, flush=True)


def _show_warnings(name: str, spell: Spelling) -> None:
    """Have every warning printed as one line, in the command's terms."""

    def show(message: Warning | str, *_: object, **__: object) -> None:
        text = message.message(spell) if isinstance(message, Diagnostic) else message
        _say(name, f"warning: {text}")

    warnings.simplefilter("always", NgramWarning)
    warnings.showwarning = show


def check_inputs(paths: Sequence[str]) -> None:
    from ngramtools.streams.inputs import check_readable

    if list(paths).count("-") > 1:
        raise UsageError("only one input can be standard input")
    for path in paths:
        check_readable(path)


def _protect_inputs(command: Command, options: Options) -> None:
    """Register the input files that no output may overwrite.

    An input is exempt if an output flag names the same file and holds the same kind of content. So
    a model may replace a model, but nothing replaces a text or counts.
    """
    from ngramtools.streams.outputs import identity, protect

    files = [
        (options.flags[name], path)
        for name, path in options.given
        if options.flags[name].kind in (Kind.INPUT, Kind.OUTPUT)
    ]
    updated = {(flag.holds, identity(path)) for flag, path in files if flag.kind is Kind.OUTPUT}
    if command.respell:  # KenLM's programs read standard input, and name their output last
        protect(
            ["-", *(re.sub("^(model|vocab):", "", each) for each in options.arguments[:-1][-1:])]
        )
    else:
        protect(options.arguments or ["-"] * command.takes_arguments)
    protect(
        path
        for flag, path in files
        if flag.kind is Kind.INPUT and not (flag.holds and (flag.holds, identity(path)) in updated)
    )


def _check_outputs_differ(options: Options) -> None:
    from ngramtools.streams.names import OutputNames

    OutputNames().claim_all(
        (path, f"-{name}")
        for name, path in dict(options.given).items()
        if options.flags[name].kind is Kind.OUTPUT and not os.path.isdir(path)
    )


def _described(error: OSError, options: Options | None) -> NgramError:
    """Convert an OSError into an error for the user.

    Outputs report their own faults, so a full disk without a file name is blamed on a scratch file.
    """
    if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT) or error.filename:
        return NgramError(str(error))
    return NgramError(
        f"temporary files cannot be written: {error.strerror}",
        file=(options and options.get("temp-dir")) or scratch.default_folder(),
        remedy=Either("free some space", Advice("give ", Option("temp-dir")), "set TMPDIR"),
    )


def _execute(command: Command, options: Options) -> None:
    """Print the help or the version if asked, or else check the files and run the command."""
    from ngramtools.core.threads import set_thread_count

    if options["help"]:
        from ngramtools.cli.help import help_text

        is_ours = not (command.is_srilm or command.respell)
        print(help_text(command), end="", file=None if is_ours else sys.stderr, flush=True)
    elif options["version"]:
        print(f"{command.name} (ngramtools) {__version__}", flush=True)
    else:
        set_thread_count(options["threads"])
        speak_as(None if options["quiet"] or sys.stderr is None else command.name)
        check_inputs(list(options.input_files()))
        _protect_inputs(command, options)
        _check_outputs_differ(options)
        command.run(options)


def _status(name: str, find: Callable[[], Command], arguments: Sequence[str]) -> int:
    """Run the command, print any error, and return the exit status.

    A negative status is the number of a signal by which the process should die.
    """
    is_kenlm = False
    options = None
    spell: Spelling = as_flag
    try:
        command = find()
        is_kenlm = command.respell is not None
        spell = command.spell
        _show_warnings(name, spell)
        gc.freeze()
        gc.enable()
        options = parse(command, arguments)
        _execute(command, options)
        return int(is_kenlm and options["help"])
    except BrokenPipeError:
        return -signal.SIGPIPE
    except NgramError as error:
        _say(name, f"error: {error.message(spell)}")
        return 2 if isinstance(error, UsageError) and not is_kenlm else 1
    except Exception as error:
        if os.environ.get("NGRAMTOOLS_TRACEBACK"):
            raise
        if isinstance(error, MemoryError) or "can't start new thread" in str(error):
            _say(name, f"error: {_OUT_OF_MEMORY.message(spell)}")
        elif isinstance(error, OSError):
            _say(name, f"error: {_described(error, options).message(spell)}")
        else:
            remedy = "this is a bug, and NGRAMTOOLS_TRACEBACK=1 shows where"
            _say(name, f"error: {type(error).__name__}: {error}; {remedy}")
        return 1


def close_with(failure: str) -> None:
    """Set a line to print after the error message if the command fails."""
    global _closing_line
    _closing_line = failure


def succeed_on_termination() -> None:
    """Make SIGTERM exit with status 0, for a command that runs until it is told to stop."""
    global _awaits_termination
    _awaits_termination = True


def _die_by(number: int, _frame: object = None) -> None:
    """Remove the scratch files, and end the process by the signal `number`.

    Shells and make recognise an interrupted command by the signal, not by an exit status.
    """
    global _is_dying
    _is_dying = True  # the command runs on for a moment, and must not report its files as missing
    scratch.remove_all()
    if _awaits_termination and number == signal.SIGTERM:
        os._exit(0)
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)


def run_command(
    name: str, find: Callable[[], Command], arguments: Sequence[str] | None
) -> NoReturn:
    """Set the process up, run a command on a worker thread, and exit with its status.

    `find` imports and returns the command. It is called only once the process is set up.
    """
    # We bring our own threads, and starting those of the BLAS library takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # collecting during the imports would only cost start-up time
    for number in _ENDING_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _die_by)

    import_module("ngramtools.kernels.text.fields").keep_freed_memory()

    # Python handles signals on the main thread alone, so that thread must never sit in a kernel.
    statuses = [1]
    given = sys.argv[1:] if arguments is None else arguments
    worker = threading.Thread(
        target=lambda: statuses.append(_status(name, find, given)), daemon=True
    )
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    if statuses[-1] < 0:
        _die_by(-statuses[-1])
    if statuses[-1] and _closing_line and sys.stderr:
        print(_closing_line, file=sys.stderr, flush=True)
    os._exit(statuses[-1])  # all is written, and freeing gigabytes piece by piece is slow
