"""The entry point, which turns errors into messages and exit statuses."""

import codecs
import contextlib
import io
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..base import InputError, SolveError
from ..base.errors import BREAKDOWNS, breakdown_message
from ..base.version import own_version
from .arguments import parser, settled

# These ASCII spellings replace the characters that a legacy console cannot print.
_SPELT = {"−": "-", "–": "-", "±": "+-", "×": "x", "·": ".", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3", "⁴": "^4"}
_SPELT |= {"∂": "d", "∇": "del ", "ρ": "rho", "θ": "theta", "π": "pi", "Π": "Pi", "χ": "chi", "τ": "tau", "…": "..."}


def _spelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELT.get(letter) or ascii(letter)[1:-1] for letter in letters), error.end


codecs.register_error("pks-spelt", _spelt)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    It returns 0 when done, 1 if a check or a solve failed, 2 for bad input and 130 if it was interrupted.

    Args:
        argv: The words after `pks`. The default is those of this process.

    Example:
        >>> cli.main(["show", "--set", "model.f0=3"])
    """
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pks-spelt")
    try:
        arguments = parser().parse_args(words)
        if arguments.version:
            print(f"pks {own_version()}")
            return 0
        if arguments.command is None:
            parser().print_help(sys.stderr)
            return 2
        return _execute(arguments)
    except InputError as error:
        return _complain(words, 2, str(error))
    except SolveError as error:
        return _complain(words, 1, str(error), **getattr(error, "details", {}))
    except KeyboardInterrupt:
        return _complain(words, 130, "interrupted; whatever was stored is kept")
    except MemoryError:
        return _complain(words, 1, "out of memory; raise fem.size or lower fem.degree")
    except BREAKDOWNS as error:
        return _complain(words, 1, breakdown_message(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _complain(words, 1, f"{error.strerror or error}" + (f": '{error.filename}'" if error.filename else ""))


def _execute(arguments: Namespace) -> int:
    from . import commands, terminal

    # Whatever a library prints must stay out of the JSON.
    with terminal.progress() as progress, contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # An overflow that matters ends in a message of our own.
        terminal.warn(settled(arguments))
        with contextlib.ExitStack() as arguments.outputs_held:
            answer = getattr(commands, arguments.command)(arguments, progress)
    if answer.text and not arguments.json:
        print(answer.text, flush=True)
    terminal.warn(answer.notes)
    if arguments.json:
        listed = {"files": [*map(str, answer.files)], "notes": terminal.notes_so_far()}
        print(json.dumps(answer.data | {key: own for key, own in listed.items() if own}, allow_nan=False), flush=True)
    elif answer.files:
        print(answer.files_in_words, flush=True)
    return 130 if answer.was_interrupted else int(answer.failed)


def _complain(words: list[str], status: int, message: str, **details: Any) -> int:
    print(f"pks: {message}", file=sys.stderr)
    if "--json" in words:
        print(json.dumps({"error": message, **details}))
    return status
