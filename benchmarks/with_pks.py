"""pks in the form that the peers' scripts have."""

from pks import compare, meshes, model
from pks.compare.steady.family import Event
from pks.compare.steady.in_f0 import FamilyInF0, Station
from pks.fem.space import Space
from pks.fem.steady import ElementDiscretisation
from pks.model.steady.fixed_point import FreeBoundary

BENCHMARK = {"model.f0": 3, "initial.rho": "1 + 0.2*mode(1, 1)", "initial.c": 3}


def run(end, rings, degree, tolerance=None, count=None, order=None):
    settings = {"fem.size": 1 / rings, "fem.degree": degree, "fem.tolerance": tolerance, "fem.order": order}
    case = model.load_case(None, BENCHMARK | settings | {"time.end": end, "fem.dt": count and end / count})
    return compare.run(case, errors=False).Q["1,1"]


def fold(rings, degree, pieces):
    """One level of `pks branch`, as far as the fold, in steps as long as the peer's and with no error bar."""
    space, paper = Space(meshes.disk(1, 1 / rings), degree, 2 * degree + 2, pieces), model.Model()
    family = FamilyInF0(FreeBoundary(paper, ElementDiscretisation(space, paper, True, None)))
    continuation = family.continuation
    point, step = continuation.origin(), 0.14
    while (following := continuation.advance(point, step, slack=1e-4)).slope < 0:
        point = following
    return Station(family, family.landmark_near(Event("fold", point, spacing=step)).point).f0


def series(end, tolerance):
    settings = {"time.end": end, "spectral.modes": "auto", "spectral.tolerance": tolerance}
    return compare.run(model.load_case(None, BENCHMARK | settings), "spectral", errors=False).Q["1,1"]
