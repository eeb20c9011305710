"""The commands. Each reads its arguments, calls the library and reports the result."""

import contextlib
import json
import shlex
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .. import compare, meshes
from ..base import InputError
from ..base.types import Progress
from ..base.words import listed
from ..compare import Problem
from ..compare.fitting.assays import assays_of, data_in_words
from ..compare.result import Result, plain, summary
from ..compare.schemes.choice import mesh_of_a_run
from ..compare.validation.evidence import Evidence
from ..model import Case
from ..model.cases.case_file import case_and_keys
from ..model.cases.meanings import respelt_parameters
from ..model.cases.statement import statement_of
from ..model.cases.unused_keys import unused_keys
from . import values
from .ignored import ignored_keys
from .terminal import warn

# `pks.output` and the paper's claims are imported where they are used: a command that only prints starts sooner.

_MOST_NAMED = 5


@dataclass(frozen=True)
class Answer:
    data: dict[str, Any]
    text: str
    failed: bool = False
    notes: Sequence[str] = ()
    """These notes are printed after the text."""
    files: Sequence[Path] = ()
    was_interrupted: bool = False

    @property
    def files_in_words(self) -> str:
        files = self.files
        names = [*map(str, files)] if len(files) < _MOST_NAMED else [str(files[0]), f"{len(files) - 1} more files"]
        return f"Wrote {listed(names)}"


def _problem(arguments: Namespace) -> Problem:
    case, keys = case_and_keys(arguments.case, values.changes(arguments.set))
    problem = Problem(case)
    _hold_the_output(arguments)
    _warn_of_idle_keys(arguments, problem.case, keys)
    if arguments.command != "mesh":
        idle = unused_keys(problem.case).values()
        warn(note for note in problem.notes if note not in idle)
    return problem


def _hold_the_output(arguments: Namespace) -> None:
    if arguments.output and arguments.command != "run":
        from ..output.files.folders import require_a_format, room_for

        kind = "diagram" if arguments.command == "branch" and arguments.range else arguments.command
        kind = ("threshold", "onset", "map")[min(len(arguments.ranges), 2)] if kind == "threshold" else kind
        for path in arguments.outputs:
            require_a_format(kind, path)
            arguments.outputs_held.enter_context(room_for(kind, path, arguments.force, lend=True))


def _warn_of_idle_keys(arguments: Namespace, case: Case, written: list[str]) -> None:
    """Warn of unused keys. In a sweep, a key counts as unused only if that holds at every value tried."""
    axes = values.axes(getattr(arguments, "vary", []))
    cases = []
    for key, own in axes.items():
        for value in own[:20]:
            with contextlib.suppress(InputError):  # The sweep reports a bad value when it reaches that point.
                cases.append(case.updated({key: value}))
    first, *others = (unused_keys(each, [*written, *axes]) for each in cases or [case])
    warn(note for key, note in first.items() if all(key in other for other in others))
    warn(ignored_keys(arguments, case, [*axes]))
    changed = [*values.changes(arguments.set), *axes, *values.ends(getattr(arguments, "range", None))]
    warn(respelt_parameters(case, changed))


def _text_of(arguments: Namespace, result: Result) -> str:
    """Return a result's text without its notes, which are printed after it."""
    if type(result).__str__ is Result.__str__:
        return summary(result, without="notes")
    return f"{result}\n\n{summary(result, without='notes')}" if arguments.verbose else str(result)


def _answer(arguments: Namespace, result: Result, text: str | None = None, failed: bool = False) -> Answer:
    files = []
    if arguments.output:
        from .. import output

        files = [file for path in arguments.outputs for file in output.save(result, path, force=arguments.force)]
    return Answer(result.as_dict(), text or _text_of(arguments, result), failed, getattr(result, "notes", ()), files)


def show(arguments: Namespace, progress: Progress) -> Answer:
    problem = _problem(arguments)
    _ = problem.system, problem.gauges  # Building these raises the input errors that a run would raise.
    notes: list[str] = []
    assays_of(problem, notes)
    statement = statement_of(problem.case, problem.system.means.tolist(), *data_in_words(problem))
    return Answer(plain(statement), str(statement), notes=notes)


def validate(arguments: Namespace, progress: Progress) -> Answer:
    vary = values.ends(arguments.range) or None
    result = compare.validate(_problem(arguments), vary=vary, workers=arguments.workers, progress=progress)
    lines = [result.verdict, *(f"  FAIL  {check.name}" for check in result.checks if check.passed is False)]
    lines += [f"Schemes: {', '.join(result.schemes)}"] if result.schemes else []
    if isinstance(result.evidence, Evidence):
        lines.append(
            (f"Threshold: f0 = {result.threshold}" if result.threshold else "No threshold")
            + (f", on a disk of radius {result.disk_radius:.6g}" if result.disk_radius else "")
        )
    lines += [
        f"Dissolves ({method}): between f0 = {found[0]:.5g} and {found[1]:.5g}"
        for method, found in result.dissolution.items()
        if found
    ]
    lines += [f"Finding: {finding.headline}" for finding in result.findings]
    progress("writing the report", 0.97)
    return _answer(arguments, result, "\n".join(lines), not result.passed)


def init(arguments: Namespace, progress: Progress) -> Answer:
    from ..output.files import case_files

    if arguments.list:
        cases = case_files.summaries()
        return Answer({"cases": cases}, "\n".join(f"{name:<21}{summary}" for name, summary in cases.items()))
    path = case_files.write_case_file(arguments.name, arguments.output, arguments.force)
    return Answer({"files": [str(path)]}, f"Wrote {path}. To see it run: pks run {shlex.quote(str(path))} -o run.html")


def run(arguments: Namespace, progress: Progress) -> Answer:
    options = {"errors": not arguments.no_errors, "tolerance": arguments.tolerance, "progress": progress}
    problem = _problem_with_its_start(arguments)
    files = []
    if arguments.output:
        from ..output.exports.run_outputs import run_to_files

        options |= {"resume": arguments.resume, "force": arguments.force}
        result, files = run_to_files(problem, arguments.outputs, arguments.method, **options)
    else:
        result = compare.run(problem, arguments.method or "fem", **options)
    disagree = isinstance(result, compare.Comparison) and result.agree is False
    return Answer(result.as_dict(), _text_of(arguments, result), disagree, result.notes, files)


def _problem_with_its_start(arguments: Namespace) -> Problem:
    """Build the problem and its initial state. A stored run or diagram supplies the case, unless one is given."""
    resumes = getattr(arguments, "resume", False)
    if arguments.state is not None and not arguments.start:
        raise InputError("--state chooses a state of a diagram, so it needs that file, as in --from states.h5")
    if arguments.as_measured and not arguments.start:
        raise InputError("--as-measured is for a measured start, so it needs that file, as in --from assay.csv")
    if not resumes and not arguments.start:
        return _problem(arguments)
    from .. import output
    from ..output.store.stored_run import is_run_file
    from ..output.store.stored_states import is_a_diagram, stored_state

    stored = next(filter(is_run_file, arguments.outputs if resumes else [arguments.start]), None)
    if resumes and not stored:
        raise InputError("--resume needs the stored run, as in -o run.h5")
    if stored and arguments.case is None:
        changes = values.changes(arguments.set)
        is_a_state = arguments.start and is_a_diagram(stored)
        problem = (stored_state(stored, arguments.state) if is_a_state else output.open_run(stored)).problem(changes)
        _hold_the_output(arguments)
        _warn_of_idle_keys(arguments, problem.case, [*changes])
    else:
        problem = _problem(arguments)
    if arguments.start:
        start = output.load_start(arguments.start, problem, state=arguments.state, as_measured=arguments.as_measured)
        problem = problem.updated({}, start)
        warn(problem.start.notes)
    return problem


def minimize(arguments: Namespace, progress: Progress) -> Answer:
    progress("minimising", 0.0)
    method = arguments.method or "descent"
    return _answer(
        arguments, compare.minimize(_problem(arguments), method, start=arguments.start, gamma=arguments.gamma)
    )


def threshold(arguments: Namespace, progress: Progress) -> Answer:
    if len(arguments.ranges) > 1:
        others = [*arguments.ranges]
        others.remove(arguments.range)
        both = {"vary": values.ends(arguments.range), "across": values.axes(others)}
        found = compare.threshold(_problem(arguments), arguments.tolerance, progress=progress, **both)
        return _answer(arguments, found, failed=not all(found.onsets))
    if vary := values.ends(arguments.range):
        result = compare.threshold(_problem(arguments), arguments.tolerance, vary=vary, progress=progress)
        return _answer(arguments, result)
    return _answer(arguments, compare.threshold(_problem(arguments), arguments.tolerance, progress=progress))


def branch(arguments: Namespace, progress: Progress) -> Answer:
    method = arguments.method or "fem"
    tolerance = arguments.tolerance
    if vary := values.ends(arguments.range):
        depth = 1 if arguments.depth is None else arguments.depth
        problem = _problem_with_its_start(arguments)
        result = compare.branch(
            problem, method, tolerance, vary=vary, depth=depth, workers=arguments.workers, progress=progress
        )
        return _answer(arguments, result)
    if arguments.depth is not None or arguments.start or arguments.as_measured or arguments.state is not None:
        raise InputError("--depth and --from belong to a whole diagram. Give its range, as in --vary model.f0=2:3")
    return _answer(arguments, compare.branch(_problem(arguments), method, tolerance, progress=progress))


def converge(arguments: Namespace, progress: Progress) -> Answer:
    result = compare.converge(
        _problem(arguments), exact_solutions=not arguments.no_exact, workers=arguments.workers, progress=progress
    )
    return _answer(arguments, result, str(result))


def paper(arguments: Namespace, progress: Progress) -> Answer:
    from ..compare.paper import paper as reproduce

    result = reproduce(_problem(arguments), workers=arguments.workers, progress=progress)
    words = {True: "holds", False: "no", None: "n/a"}
    lines = ["Claims", *(f"  {words[claim.holds]:<11}{claim.name}" for claim in result.statements), "Slips of print"]
    lines += [f"  {'not seen' if slip.holds else 'confirmed':<11}{slip.title}" for slip in result.slips]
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
    return _answer(arguments, result, "\n\n".join([text, *result.means_in_words]), bool(failures))


def fit(arguments: Namespace, progress: Progress) -> Answer:
    vary = values.fitted(arguments.fitted)
    options = {"starts": arguments.starts, "workers": arguments.workers, "client": arguments.scheduler}
    result = compare.fit(_problem(arguments), vary, progress=progress, **options)
    answer = _answer(arguments, result, failed=result.ending == "stalled")
    return replace(answer, was_interrupted=result.ending == "interrupted")


def export(arguments: Namespace, progress: Progress) -> Answer:
    from .. import output

    stored = output.open_run(arguments.run)
    if stored.status in ("unfinished", "failed"):
        warn([f"this run's status is '{stored.status}'; it got to t = {stored.t:.6g}"])
    options = {"time": arguments.time, "force": arguments.force, "progress": progress}
    return Answer({}, "", files=[file for path in arguments.outputs for file in output.export(stored, path, **options)])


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

    return Answer(
        data,
        text,
        files=[file for path in arguments.outputs for file in output.save(chosen, path, force=arguments.force)],
    )
