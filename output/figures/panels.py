"""The whole figure of each kind of result, and the one panel of it that goes into a user's own axes."""

from typing import Any

from ...base import InputError
from ...compare import (
    Bifurcations,
    Branch,
    Comparison,
    Convergence,
    Fit,
    Minimum,
    Onset,
    Run,
    StabilityMap,
    Sweep,
    Validation,
)
from ...compare.paper import Paper
from ...model import Fields
from ..store.stored_run import StoredRun
from . import (
    branches,
    comparison,
    convergence,
    data,
    diagram,
    dispersion,
    fields,
    paper,
    stability,
    style,
    sweep,
    validation,
)


def whole_figure(result: Any) -> style.Figure:
    match result:
        case Comparison(other=Run()):
            return comparison.side_by_side(result)
        case Run() | StoredRun():
            return fields.state_and_history(result.fields(), result.history, result.profiles, data.of_a_run(result)[0])
        case Fields():
            return fields.state(result)
        case Branch():
            return branches.bifurcation_diagram({result.method: result}, {}, _own_f0(result))
        case Bifurcations():
            return diagram.diagram(result)
        case Onset():
            return dispersion.relation(*dispersion.curves_of(result))
        case Validation():
            return validation.headline(result.evidence)
        case Convergence():
            return convergence.orders(result)
        case Paper():
            return paper.figure2(result.figure2)
        case Sweep():
            return (
                sweep.means_in_time(result) if any(each["in_time"] for each in result.means) else sweep.overview(result)
            )
        case Fit():
            return data.of_a_fit(result)
    figure = style.figure(6, 4)
    first_panel(result, figure.subplots(), None)
    return figure


def first_panel(result: Any, axes: Any, field: str | None) -> None:
    match result:
        case Run() | StoredRun():
            first_panel(result.fields(), axes, field)
        case Fields():
            if field not in (None, *result.values):
                raise InputError(f"there is no field '{field}'; the fields are {', '.join(result.values)}")
            fields.named_panel(axes, result, field or next(iter(result.values)), fields.time_of(result))
        case Minimum():
            fields.spectrum(axes, {result.method: (style.COLOURS["spectral"], result.Q)})
        case Branch():
            branches.branch_panel(axes, {result.method: result}, {}, _own_f0(result), "A")
        case Bifurcations():
            diagram.branches_panel(axes, result, next(iter(diagram.quantities(result))))
        case Onset():
            dispersion.growth_panel(axes, *dispersion.curves_of(result))
        case StabilityMap():
            stability.map_panel(axes, result)
        case Convergence():
            convergence.orders_panel(axes, convergence.by_refinement(result)[0], result.case.units)
        case Sweep():
            sweep.quantity_panel(axes, result, sweep.drawn_quantities(result)[0])
        case Fit():
            data.in_one_panel(axes, data.series_of(result.compared, result.case.all_units)[0])
        case Validation() | Paper():
            raise InputError(f"the figure of a {type(result).__name__} has several panels, so it takes no ax")
        case _:
            raise InputError(f"there is no plot of a {type(result).__name__}")


def _own_f0(branch: Branch) -> float:
    return branch.trace.stations[0].problem.model.f0
