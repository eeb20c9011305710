"""What is true of a method or of the case, and is no failure of either solver."""

from dataclasses import dataclass, field

from ...base.words import sentence
from ...spectral.paper.stiff import BudgetedSolver
from ..schemes.euler import lack_of_modes
from .evidence import Evidence


@dataclass(frozen=True)
class Finding:
    name: str
    text: str
    is_a_note: bool = field(default=False, repr=False)
    """The name of a note is only its topic. Any other name says what was found."""

    @property
    def headline(self) -> str:
        return self.text if self.is_a_note else self.name


def of_a_note(topic: str, note: str) -> Finding:
    return Finding(topic, sentence(note), is_a_note=True)


def findings(evidence: Evidence) -> list[Finding]:
    found = _of_the_truncation(evidence) if evidence.disk and not evidence.obstacle else []
    if (fem := evidence.top.get("fem")) and fem.failure:
        found.append(Finding("No steady aggregate", f"At f0 = {fem.f0:.6g} the FEM run stops: {fem.failure}."))
    given = evidence.given.model.f0
    if evidence.threshold and given != evidence.top_f0:
        ratio = given / evidence.threshold.threshold.value
        text = f"The case's f0 = {given:g} is {ratio:.3g} times its threshold. Runs were made around the threshold"
        text += "" if evidence.obstacle else f", and the aggregate at f0 = {evidence.top_f0:.6g}"
        found.append(of_a_note("Values of f0", text))
    for method, branch in evidence.branches.items():
        found += [of_a_note(f"The {method} branch", note) for note in branch.notes]
    return found


def _of_the_truncation(evidence: Evidence) -> list[Finding]:
    modes = evidence.problem.case.spectral
    top = evidence.top["spectral"]
    found = []
    scheme = f"the paper's scheme with P = {modes.P}, M = {modes.M}"
    if lack := lack_of_modes(evidence.given):
        missed = evidence.top["fem"].run.missed_share or 0.0
        text = f"{lack}. Near the threshold, where the checks are made, they miss {missed:.0%} of the FEM aggregate."
        found.append(Finding("Too few modes", text))
    if top.failure:
        found.append(Finding("The truncation has no aggregate", f"At f0 = {top.f0:.6g} in {scheme}, {top.failure}."))
    elif top.run.rho_min < 0:
        text = f"At f0 = {top.f0:.6g} the aggregate of {scheme} goes down to ρ = {top.run.rho_min:.3g}."
        if empty := evidence.branches["pointwise"].empty_share:
            text += f" The true aggregate leaves {empty:.1%} of the dish empty instead."
        found.append(Finding("The truncation has negative density", text))
    runs = [outcome.run for outcome in evidence.outcomes["spectral"] if not outcome.failure]
    rising = max(runs, key=lambda run: run.W_rise_relative, default=None)
    if rising and rising.W_rise_relative > 1e-12:
        text = f"In {scheme}, W rose by up to {rising.W_rise:.2g} in a step. Its dissipation has no fixed sign"
        found.append(Finding("W can rise in the truncation", f"{text}: ρ < 0, and the projection alters the force."))
    true = evidence.branches["pointwise"]
    truncated = evidence.branches.get("spectral")
    if true.fold and truncated and truncated.fold:
        first = true.threshold.value
        ratio = (first - true.fold.value) / (first - truncated.fold.value)
        text = (
            f"The aggregate dissolves at f0 = {truncated.fold.value:.5g} in {scheme}, and at {true.fold.value:.5g} in"
        )
        name = f"The truncation's hysteresis window is {'narrower' if ratio > 1 else 'wider'}"
        found.append(Finding(name, f"{text} the full equations, whose window is {ratio:.3g} times as wide."))
    if evidence.truncation_failure:
        found.append(Finding("The truncation has no branch", f"In {scheme}, {evidence.truncation_failure}."))
    if late := sum(isinstance(run.solver, BudgetedSolver) and run.solver.went_implicit for run in runs):
        text = f"{late} of the hysteresis runs of {scheme} outlasted the steps allowed to Euler"
        found.append(of_a_note("Long runs", f"{text}, and went on by an implicit method on the same equations"))
    return found
