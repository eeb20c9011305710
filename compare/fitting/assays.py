"""The data of a case, sorted by the run that each is compared with."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...model import Case, Start
from ...model.cases.data import DataEntry
from ...model.data.experiments import Experiment, read_experiment
from ...model.data.frames import Frame
from ...model.formulas.expression import depends_on_the_place
from ...model.states.measures import Gauge
from ..problem import Problem
from ..setup.assembly import integral_of
from ..setup.measured import fields_at_the_start, in_the_domain
from ..setup.region import Region
from .probes import DataProbe, probe_for

# A table is in other units than the domain if more than this share of its rows lie outside.
_MOST_OUTSIDE = 0.5


@dataclass(frozen=True, eq=False)
class Observation:
    """A frame, without its rows outside the domain."""

    entry: DataEntry
    frame: Frame

    @property
    def source(self) -> str:
        return Path(self.entry.file).name


@dataclass(eq=False)
class Assay:
    """The observations that one run answers."""

    keys: dict[str, Any]
    """The keys that the assay sets for itself."""
    region: Region
    first: Experiment | None
    """The data that give its start, if any do."""
    outside_start: Start | None
    observations: list[Observation] = field(default_factory=list)
    _probes: dict[tuple[int, int], DataProbe] = field(default_factory=dict)

    @property
    def times(self) -> list[float]:
        return sorted({each.frame.t for each in self.observations})

    def problem(self, case: Case, first: Experiment | None = None) -> Problem:
        """Return the problem of one trial, whose values the `case` has, with this assay's own keys.

        If `first` is given, its data replace those of the assay's measured start.
        """
        whole_run = {"time.end": self.times[-1], "time.snapshots": None, "time.settle": None, "data": None}
        problem = Problem(case.updated(self.keys | whole_run), self.region.given_mesh, self.outside_start)
        problem.region = self.region
        if self.first:
            problem.outside_start = problem.start_from(first or self.first)
        return problem

    def probe(self, places: dict[str, Array], level: int = 0) -> DataProbe:
        """Return the probe for these places. Frames that share their places share a probe."""
        key = hash(tuple((axis, own.tobytes()) for axis, own in places.items())), level
        if key not in self._probes:
            self._probes[key] = probe_for(places, self.region, level)
        return self._probes[key]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_probes": {}}


def gauges_for(problem: Problem, assay: Assay) -> dict[str, Gauge]:
    """Return gauges by name, with one for each quantity that the assay observes."""
    gauges = {gauge.name: gauge for gauge in problem.gauges}
    formulas = problem.case.formulas(problem.region.polar)
    for frame in (each.frame for each in assay.observations):
        if frame.quantity not in gauges:
            term = formulas.term("observe", frame.quantity)
            is_whole = not frame.places
            gauges[frame.quantity] = (
                integral_of(frame.quantity, term, problem.region) if is_whole else Gauge("", term, None)
            )
    return gauges


def data_in_words(problem: Problem) -> tuple[dict[str, str], list[str]]:
    """Return the name of the file for each field that starts from data, and lines that describe all that was read."""
    case = problem.case
    experiments = [read_experiment(entry, case) for entry in case.data]
    lines = [line for experiment in experiments for line in experiment.in_words()]
    if not (experiments and experiments[0].entry.start):
        return {}, lines
    return dict.fromkeys(fields_at_the_start(experiments[0], case, problem.region), experiments[0].name), lines


def assays_of(problem: Problem, notes: list[str]) -> list[Assay]:
    """Sort the data into assays. The first time of an experiment that gives the start is left out."""
    case = problem.case
    experiments = [read_experiment(entry, case) for entry in case.data]
    assays: dict[tuple[Any, Experiment | None], Assay] = {}
    for experiment in experiments:
        notes += experiment.notes
        try:
            keys = experiment.entry.as_dict().get("set", {})
            own = case.updated(keys)
            first = _source_of_the_start(experiment, experiments[0], own, problem.outside_start, notes)
            region = problem.region if own.domain == case.domain else Region(own.domain)
            start = problem.outside_start
            assay = assays.setdefault((experiment.entry.set, first), Assay(keys, region, first, start))
            assay.observations += _observations(experiment, assay, own, notes)
        except InputError as error:
            raise InputError(f"data file '{experiment.entry.file}': {error}") from None
    notes[:] = dict.fromkeys(notes)
    return [*assays.values()]


def _source_of_the_start(
    experiment: Experiment, leading: Experiment, case: Case, outside: Start | None, notes: list[str]
) -> Experiment | None:
    """An experiment without a start of any kind has that of the leading one."""
    if experiment.entry.start:
        return experiment
    if outside or not leading.entry.start or case.names[0] in case.starts:
        return None
    notes.append(f"{experiment.name}: its run starts from the first time of {leading.name}")
    return leading


def _observations(experiment: Experiment, assay: Assay, case: Case, notes: list[str]) -> Iterator[Observation]:
    delay = assay.first.first_time - experiment.first_time if assay.first else 0.0
    rows = kept = 0
    for frame in in_the_domain(experiment, assay.region):
        if frame.t < delay:
            raise InputError(f"it has the time {frame.t:g}, and its run begins only at {delay:g}")
        frame = _with_places_if_it_varies(frame, case, assay.region)
        if experiment.entry.start and frame.t == 0:
            continue
        rows += len(frame.values)
        if frame.places:
            probe = assay.probe(frame.places)
            if probe.averaged_over:
                notes.append(f"{experiment.name}: it is compared with the model's mean over {probe.averaged_over}")
            frame = _only(frame, probe.is_inside)
        kept += len(frame.values)
        if len(frame.values):
            yield Observation(experiment.entry, replace(frame, t=frame.t - delay))
    if rows and kept <= rows * (0 if experiment.pixels else 1 - _MOST_OUTSIDE):
        raise InputError(f"{rows - kept:,} of its {rows:,} places lie outside the domain. Are both in the same units?")
    if kept < rows:
        notes.append(f"{experiment.name}: {rows - kept:,} value(s) lie outside the domain, and are left out")


def _only(frame: Frame, is_kept: Array) -> Frame:
    if is_kept.all():
        return frame
    places = {axis: own[is_kept] for axis, own in frame.places.items()}
    deviations = None if frame.deviations is None else frame.deviations[is_kept]
    return replace(frame, places=places, values=frame.values[is_kept], deviations=deviations)


def _with_places_if_it_varies(frame: Frame, case: Case, region: Region) -> Frame:
    quantity = frame.quantity
    is_a_measure = quantity in case.measures
    if is_a_measure and case.measures[quantity].is_a_speed:
        raise InputError(f"{quantity} is a speed. Give the places of its front at each time, from which that came")
    varies = not is_a_measure and depends_on_the_place(case.formulas(region.polar).term("observe", quantity).expression)
    if varies and not frame.places:
        raise InputError(f'it gives no places for {quantity}. Name their column, or observe "total({quantity})"')
    if not varies and any(np.ptp(own) for own in frame.places.values()):
        raise InputError(f"{quantity} is one number at each time, and the file gives it at several places")
    return frame if varies else replace(frame, places={})
