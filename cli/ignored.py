"""Notes on the keys that a command, or its method, does not use."""

from argparse import Namespace
from collections.abc import Iterator
from fnmatch import fnmatch

from ..model import Case
from ..model.cases.unused_keys import changed_keys
from ..model.data.experiments import MEASUREMENTS

_STEPS = "fem.scheme fem.tolerance fem.dt fem.order fem.floor spectral.dt"
_NOISE = "initial.c initial.noise initial.seed initial.grain"
_FOR_RUNS = "`pks run` uses such keys"


def ignored_keys(arguments: Namespace, case: Case, varied: list[str]) -> Iterator[str]:
    left = dict.fromkeys([*changed_keys(case), *varied])
    for patterns, cause in _ignored(arguments, case):
        keys = [key for key in left if any(fnmatch(key, pattern) for pattern in patterns.split())]
        left = dict.fromkeys(key for key in left if key not in keys)
        if keys:
            yield f"{arguments.command} ignores {', '.join(keys)}: {cause}"


def _ignored(arguments: Namespace, case: Case) -> Iterator[tuple[str, str]]:
    """Yield the patterns of the keys that the command ignores, each with the reason."""
    method = getattr(arguments, "method", None)
    match getattr(arguments, "task", arguments.command):
        case "run":
            if method == "spectral":
                yield "fem.*", "the method is spectral. Leave out --method to use finite elements"
            elif method != "both" and (method or not getattr(arguments, "resume", False)):
                yield "spectral.dt", "it is the step of --method spectral"
                yield "spectral.modes spectral.tolerance", "the method is fem. Add --method spectral or --method both"
            start = getattr(arguments, "start", None)
            # A measured initial state gives its own notes on the keys that it replaces.
            if start and arguments.case and start.suffix.lower() not in MEASUREMENTS:
                yield "initial.*", "--from gives the start"
        case "threshold" | "branch" | "validate" if getattr(arguments, "range", None):
            yield "spectral.*", "a diagram chooses its own modes"
        case "paper":
            yield "time.* initial.c initial.grain fem.scheme fem.adapt", f"it makes runs of its own. {_FOR_RUNS}"
            yield "initial.rho", f"only its mean counts. {_FOR_RUNS}"
        case "threshold":
            yield f"time.* spectral.* fem.adapt {_STEPS} {_NOISE}", f"it solves an eigenproblem. {_FOR_RUNS}"
        case "branch":
            yield f"time.* {_STEPS} {_NOISE}", f"it finds steady states without steps in time. {_FOR_RUNS}"
            if method != "spectral":
                yield "spectral.*", "they are the modes of --method spectral"
            if method not in (None, "fem"):
                yield "fem.*", "they are the elements of --method fem"
        case "fit":
            yield "spectral.* time.settle", f"it runs finite elements up to the last time of the data. {_FOR_RUNS}"
        case "minimize":
            yield "time.* fem.* spectral.dt", f"it works on the modes, without steps in time. {_FOR_RUNS}"
        case "converge":
            yield "time.snapshots time.settle fem.dt fem.order fem.tolerance fem.adapt", "it sets them for each level"
