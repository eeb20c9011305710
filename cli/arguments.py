"""The parser of the command line. This module imports nothing heavy, so that --help is quick."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from ..base import InputError
from ..base.words import sentence

_EPILOG = """\
examples:
  pks validate                             check both solvers on the paper's case
  pks run case.toml --set model.f0=3       change any key of the case
  pks init bumps && pks run bumps.toml -o bumps.html

Without a case file, the case is that of Bae and Baek (2019).
Exit status: 0 done, 1 a check or a solve failed, 2 bad input."""

_EXPORTS = ".html .png .pdf .svg .gif .mp4 .csv .vtu .pvd .xdmf"

_WITH_ONE_OUTPUT = ("init", "sweep")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def parser() -> argparse.ArgumentParser:
    root = _Parser(
        prog="pks",
        description="Chemotactic aggregation with density-dependent pressure, solved twice and cross-checked.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    root.add_argument("--version", action="store_true", help="show the version")
    commands = root.add_subparsers(dest="command", metavar="COMMAND")

    def command(
        name: str, summary: str, output: str, folder: str | None = None, *, case: str | None = "a TOML case file"
    ) -> Any:
        added = commands.add_parser(name, help=summary, description=sentence(summary), allow_abbrev=False)
        if case:
            added.add_argument("case", nargs="?", type=Path, metavar="CASE", help=f"{case} (default: the paper's case)")
            added.add_argument(
                "--set",
                action="append",
                default=[],
                metavar="KEY=VALUE",
                help="change a key of the case, as in model.f0=3",
            )
        output += f" (default: {folder})" if folder else ""
        how: dict[str, Any] = {"action": "append", "dest": "outputs", "required": name == "export"}
        added.set_defaults(outputs=None, usual_output=folder, verbose=False, ranges=None)
        if output:
            added.add_argument("-o", "--output", type=Path, metavar="PATH", help=output, **how)
            added.add_argument("--force", action="store_true", help="replace files that exist")
        if name in ("run", "threshold", "branch"):
            added.add_argument("-v", "--verbose", action="store_true", help="print every result, by its JSON key")
        added.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        return added

    def methods(added: Any, *names: str) -> None:
        added.add_argument("--method", choices=names, type=str.lower, help=f"default: {names[0]}")

    def tolerance(added: Any) -> None:
        added.add_argument(
            "--tolerance",
            type=float,
            default=1e-5,
            help="refine until the relative error is under this (default: 1e-5)",
        )

    def start(added: Any, group: Any, purpose: str) -> None:
        group.add_argument("--from", dest="start", type=Path, metavar="FILE", help=purpose)
        added.add_argument("--state", type=int, metavar="N", help="which state, if that file is a diagram's states.h5")
        added.add_argument(
            "--as-measured", action="store_true", help="keep the values of a table or picture, and do not scale them"
        )

    def vary(added: Any, purpose: str) -> None:
        added.add_argument(
            "--vary", dest="ranges", action="append", metavar="KEY=LO:HI", help=f"{purpose}, as in model.chi0=3:8"
        )

    def workers(added: Any) -> None:
        added.add_argument("--workers", type=int, help="local processes (default: one for each core)")

    def spread_over_workers(added: Any) -> None:
        place = added.add_mutually_exclusive_group()
        workers(place)
        place.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler instead")

    init = command("init", "write a commented case file to start from", "default: case.toml, or NAME.toml", case=None)
    init.add_argument("name", nargs="?", metavar="NAME", help="a case of the gallery (default: the paper's case)")
    init.add_argument("--list", action="store_true", help="list the gallery, and write nothing")

    command("show", "print the equations of a case as pks understands them", "")

    validate = command(
        "validate",
        "run both solvers, check them against each other and write a report",
        "the report's folder",
        "pks-report",
    )

    vary(validate, "check the bifurcation diagram in this key instead")

    run = command(
        "run", "evolve a case in time", f"store the run as .h5, or write it as .json or {_EXPORTS}; may be repeated"
    )
    methods(run, "fem", "spectral", "both")
    accuracy = run.add_mutually_exclusive_group()
    accuracy.add_argument(
        "--no-errors", action="store_true", help="leave out the error bars, and the runs that give them"
    )
    accuracy.add_argument(
        "--tolerance", type=float, help="refine until the relative errors of W_excess and rho_max are under this"
    )
    beginning = run.add_mutually_exclusive_group()
    beginning.add_argument(
        "--resume", action="store_true", help="go on with the run stored at -o; CASE may be left out"
    )
    start(
        run,
        beginning,
        "start from a table, a picture, an array, a mesh file, or a stored run or diagram with its case",
    )

    minimize = command("minimize", "minimise W over the Fourier-Bessel modes", "write the result to this JSON file")
    methods(minimize, "descent", "constrained")
    minimize.add_argument("--gamma", type=float, help="the descent's learning rate (default: 1e-5 in the paper's case)")
    minimize.add_argument(
        "--start", choices=("initial", "aggregate"), help="default: initial.rho if it is given, else the better of both"
    )

    threshold = command(
        "threshold",
        "find where the homogeneous state loses stability",
        "a JSON file; with --vary also a .png, .pdf or .svg; may be repeated",
    )
    vary(threshold, "a second one with KEY=VALUES gives a map. The first is the key to look in instead of f0")
    tolerance(threshold)

    branch = command(
        "branch",
        "follow the steady states, and draw their bifurcation diagram",
        "a folder for the diagram and its table, or a .png, .pdf, .svg or .csv; with --vary also .html or .h5",
    )
    vary(branch, "follow them in this key of any case instead of f0")
    branch.add_argument(
        "--depth", type=int, help="with --vary: 1 follows the branches that leave the first (default), 2 also theirs"
    )
    start(branch, branch, "with --vary: begin at the state in which a run from this file settles")
    methods(branch, "fem", "pointwise", "spectral")
    tolerance(branch)

    converge = command(
        "converge",
        "refine mesh, degree, step and modes, and observe the orders",
        "the study's folder",
        "pks-convergence",
    )
    converge.add_argument(
        "--no-exact", action="store_true", help="leave out the studies of the built-in exact solutions"
    )

    paper = command(
        "paper", "reproduce the figures and claims of Bae and Baek (2019)", "the page's folder", "pks-paper"
    )

    sweep = command(
        "sweep", "solve many cases; repeating it does only what is missing", "the sweep's folder", "pks-sweep"
    )
    sweep.add_argument(
        "--vary", action="append", required=True, metavar="KEY=VALUES", help="a list a,b,c, or lo:hi:n, or lo:hi:n:log"
    )
    sweep.add_argument("--task", choices=("run", "branch"), default="run", help="default: run")
    methods(sweep, "fem", "pointwise", "spectral")
    tolerance(sweep)
    sweep.add_argument("--no-errors", action="store_true", help="leave out the error bars of runs")
    spread_over_workers(sweep)
    for sharing in (validate, converge, paper, branch):
        workers(sharing)

    fit = command(
        "fit",
        "find the values of some keys at which a case best meets its [[data]]",
        "a folder for the page, the fitted case and the tables; or one .html, .toml, .json, .csv, .png, .pdf or .svg",
    )
    fit.add_argument(
        "--vary",
        dest="fitted",
        action="append",
        required=True,
        metavar="KEY[=LO:HI]",
        help="a key to fit, as in parameters.D, with a range if it has one; may be repeated",
    )
    fit.add_argument("--starts", type=int, default=1, metavar="N", help="search from this many points (default: 1)")
    spread_over_workers(fit)

    export = command(
        "export",
        "write a stored run for ParaView, or as a page, table, picture or movie",
        f"a file that ends in {_EXPORTS}",
        case=None,
    )
    export.add_argument("run", type=Path, metavar="RUN", help="a file written by pks run -o")
    export.add_argument(
        "--time", type=float, help="for .vtu and pictures, the snapshot nearest to this time (default: the last)"
    )

    command(
        "mesh",
        "describe a mesh, or write it",
        "write the mesh to this file, such as disk.msh",
        case="a TOML case file, or a mesh file",
    )
    return root


def settled(arguments: argparse.Namespace) -> list[str]:
    """Set `outputs`, and the single `output` and `range` that most commands use. Return notes on dropped options."""
    notes = []
    outputs = [*dict.fromkeys(arguments.outputs or [*map(Path, filter(None, [arguments.usual_output]))])]
    if arguments.command in _WITH_ONE_OUTPUT and len(outputs) > 1:
        notes.append(f"{arguments.command} has one output, so only the last -o counts")
        outputs = outputs[-1:]
    ranges = arguments.ranges or []
    if arguments.command != "threshold" and len(ranges) > 1:
        notes.append(f"{arguments.command} varies one key, so only the last --vary counts")
    arguments.outputs, arguments.output = outputs, outputs[-1] if outputs else None
    arguments.ranges = ranges
    arguments.range = (ranges[-1:] or [None])[0]
    if arguments.command == "threshold" and len(ranges) > 1:
        arguments.range = next((text for text in ranges if text.count(":") == 1), ranges[0])
    return notes
