"""The entry point: exit statuses, and errors as messages."""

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
from .arguments import parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 when done, 1 if a check or a solve failed, 2 for bad input and 130 if interrupted."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console has no Greek letters
    try:
        arguments = parser().parse_args(words)
        if arguments.version:
            from importlib.metadata import version

            print(f"pks {version('pks')}")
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
    except (ArithmeticError, RuntimeError, ValueError) as error:  # from NumPy and SciPy, on extreme parameters
        return _complain(words, 1, f"the computation broke down ({type(error).__name__}: {error})")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _complain(words, 1, f"{error.strerror or error}" + (f": '{error.filename}'" if error.filename else ""))


def _execute(arguments: Namespace) -> int:
    from . import commands, terminal

    # Whatever a library prints must stay out of the JSON.
    with terminal.progress() as progress, contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an overflow that matters ends in a message of ours
        answer = getattr(commands, arguments.command)(arguments, progress)
    print(json.dumps(answer.data, allow_nan=False) if arguments.json else answer.text, flush=True)
    return int(answer.failed)


def _complain(words: list[str], status: int, message: str, **details: Any) -> int:
    print(f"pks: {message}", file=sys.stderr)
    if "--json" in words:
        print(json.dumps({"error": message, **details}))
    return status
