"""Each command: read the arguments, call the library, and say what came of it."""

import json
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import compare, meshes
from ..base import InputError
from ..base.types import Progress
from ..compare import Problem
from ..compare.result import Result, plain, summary
from ..compare.runs.schemes import mesh_of_a_run
from ..model import load_case
from . import values
from .terminal import warn

# `pks.output` and the paper's claims are imported where they are used: a command that only prints starts sooner.


@dataclass(frozen=True)
class Answer:
    data: dict[str, Any]
    text: str
    failed: bool = False


def _problem(arguments: Namespace) -> Problem:
    problem = Problem(load_case(arguments.case, values.changes(arguments.set)))
    if arguments.output and arguments.command not in ("run", "sweep"):
        from ..output.folders import require_room

        require_room(arguments.command, arguments.output, arguments.force)
    if arguments.command != "mesh":
        warn(problem.notes)
    return problem


def _answer(arguments: Namespace, result: Result, text: str | None = None, failed: bool = False) -> Answer:
    warn(getattr(result, "notes", ()))
    text = summary(result, without="notes") if text is None else text
    if arguments.output is None:
        return Answer(result.as_dict(), text, failed)
    from .. import output

    files = output.save(result, arguments.output, force=arguments.force)
    return Answer(result.as_dict() | {"files": plain(files)}, f"{text}\nWrote {_listed(files)}", failed)


def _listed(files: list[Path]) -> str:
    return str(files[0]) + {1: "", 2: f" and {files[-1]}"}.get(len(files), f" and {len(files) - 1} more files")


def validate(arguments: Namespace, progress: Progress) -> Answer:
    result = compare.validate(_problem(arguments), progress=progress)
    lines = [result.verdict, *(f"  FAIL  {check.name}" for check in result.checks if check.passed is False)]
    lines.append(
        (f"Threshold: f0 = {result.threshold}" if result.threshold else "No threshold")
        + (f", on a disk of radius {result.disk_radius:.6g}" if result.disk_radius else "")
    )
    lines += [
        f"Dissolves ({method}): between f0 = {found[0]:.5g} and {found[1]:.5g}"
        for method, found in result.dissolution.items()
        if found
    ]
    lines += [f"Finding: {finding.name}" for finding in result.findings]
    progress("writing the report", 0.97)
    return _answer(arguments, result, "\n".join(lines), not result.passed)


def run(arguments: Namespace, progress: Progress) -> Answer:
    if arguments.resume and not arguments.output:
        raise InputError("--resume needs the stored run, as in -o run.h5")
    options = {"errors": not arguments.no_errors, "tolerance": arguments.tolerance, "progress": progress}
    if not arguments.output and not arguments.start:
        return _answer(arguments, compare.run(_problem(arguments), arguments.method or "fem", **options))
    from .. import output
    from ..output.stored_run import is_run_file

    stored = arguments.output if arguments.resume else arguments.start
    if stored and is_run_file(stored) and arguments.case is None:
        problem = output.open_run(stored).problem(values.changes(arguments.set))
    else:
        problem = _problem(arguments)
    if arguments.start:
        problem = problem.updated({}, output.load_start(arguments.start))
        warn(problem.start.notes)
    if not arguments.output:
        return _answer(arguments, compare.run(problem, arguments.method or "fem", **options))
    result = output.run_to_file(
        problem, arguments.output, arguments.method, resume=arguments.resume, force=arguments.force, **options
    )
    warn(result.notes)
    text = f"{summary(result, without='notes')}\nWrote {arguments.output}"
    return Answer(result.as_dict() | {"files": [str(arguments.output)]}, text)


def minimize(arguments: Namespace, progress: Progress) -> Answer:
    progress("minimising", 0.0)
    method = arguments.method or "descent"
    return _answer(
        arguments, compare.minimize(_problem(arguments), method, start=arguments.start, gamma=arguments.gamma)
    )


def threshold(arguments: Namespace, progress: Progress) -> Answer:
    return _answer(arguments, compare.threshold(_problem(arguments), arguments.tolerance, progress=progress))


def branch(arguments: Namespace, progress: Progress) -> Answer:
    return _answer(
        arguments,
        compare.branch(_problem(arguments), arguments.method or "fem", arguments.tolerance, progress=progress),
    )


def converge(arguments: Namespace, progress: Progress) -> Answer:
    result = compare.converge(_problem(arguments), exact_solutions=not arguments.no_exact, progress=progress)
    lines = [f"{'study':<22}{'expected':>9}{'observed':>10}"]
    for study in result.orders:
        expected, observed = ("-" if order is None else f"{order:.2f}" for order in (study.expected, study.observed))
        lines.append(f"{study.name:<22}{expected:>9}{observed:>10}{'' if study.asymptotic else '  not asymptotic'}")
    return _answer(arguments, result, "\n".join([*lines, result.headline]))


def paper(arguments: Namespace, progress: Progress) -> Answer:
    from ..compare.paper import paper as reproduce

    result = reproduce(_problem(arguments), progress=progress)
    words = {True: "holds", False: "no", None: "n/a"}
    lines = [f"  {words[claim.holds]:<6}{claim.name}" for claim in result.claims]
    return _answer(
        arguments,
        result,
        "\n".join([*lines, result.verdict]),
        any(claim.computed == "not computed" for claim in result.claims),
    )


def sweep(arguments: Namespace, progress: Progress) -> Answer:
    from ..output import SweepStore

    result = compare.sweep(
        _problem(arguments),
        values.axes(arguments.vary),
        arguments.task,
        method=arguments.method or "fem",
        tolerance=arguments.tolerance,
        errors=not arguments.no_errors,
        workers=arguments.workers,
        client=arguments.scheduler,
        store=SweepStore(arguments.output, force=arguments.force),
        progress=progress,
    )
    failures = [row for row in result.rows if "error" in row]
    warn(f"{', '.join(f'{key}={row[key]}' for key in result.varied)} failed: {row['error']}" for row in failures[:5])
    stored = len(result.rows) - result.computed
    text = f"{len(result.rows)} points: {result.computed} computed now, {stored} stored already, {result.failed} failed"
    return _answer(arguments, result, text, bool(failures))


def export(arguments: Namespace, progress: Progress) -> Answer:
    from .. import output

    stored = output.open_run(arguments.run)
    if stored.status in ("unfinished", "failed"):
        warn([f"this run's status is '{stored.status}'; it got to t = {stored.t:.6g}"])
    files = output.export(stored, arguments.output, time=arguments.time, force=arguments.force, progress=progress)
    return Answer({"files": plain(files)}, f"Wrote {_listed(files)}")


def mesh(arguments: Namespace, progress: Progress) -> Answer:
    if arguments.case and arguments.case.suffix.lower() not in (".toml", ".txt", ""):
        arguments.set.append(f"domain.mesh={json.dumps(str(arguments.case), ensure_ascii=False)}")
        arguments.case = None
    problem = _problem(arguments)
    chosen = problem.given_mesh if problem.given_mesh and not problem.case.fem.size else mesh_of_a_run(problem)
    description = meshes.describe(chosen)
    warn(description.notes)
    data, text = plain(description), summary(description, without="notes")
    if not arguments.output:
        return Answer(data, text)
    from .. import output

    files = output.save(chosen, arguments.output, force=arguments.force)
    return Answer(data | {"files": plain(files)}, f"{text}\nWrote {_listed(files)}")
