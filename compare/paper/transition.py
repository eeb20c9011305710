"""Claims about the modes, the closed forms and the transition."""

import numpy as np

from ...model.modes import bessel
from ...spectral.bases.bessel import basis_of
from ..projection import aligned_fields
from ..protocols.first_mode import measured_rate
from ..protocols.hysteresis import bracket, follow
from ..steady.branches import branch
from ..steady.minimum import minimize
from .claim import Claim, printed_number
from .closed_forms import W_by_quadrature, triple_integral, two_mode_W, uncoupled_W, z
from .setting import Setting


def constants(setting: Setting) -> list[Claim]:
    zeros = {(1, 1): "1.841", (2, 1): "3.054", (0, 1): "3.832"}
    return [
        *(printed_number(f"the zero j'_{p}{m}", printed, bessel.zero(p, m)) for (p, m), printed in zeros.items()),
        printed_number("the integral I112", "0.0474258", triple_integral((1, 1), (1, 1), (2, 1))),
        printed_number(
            "the threshold", "2.195", setting.converged.threshold.value, setting.is_the_papers, "By finite elements."
        ),
    ]


def dissolution(setting: Setting) -> list[Claim]:
    claims = []
    if fold := branch(setting.problem, "spectral").fold:
        aggregate = follow(setting.problem, "spectral", setting.model.f0, 2e-3).run
        runs = [
            follow(setting.problem, "spectral", fold.value * (1 + side * 0.002), 0.002, aggregate) for side in (-1, 1)
        ]
        found = bracket(runs)
        note = (
            f"The fold of the Galerkin system; Euler's runs dissolve between {found[0]:.5g} and {found[1]:.5g}."
            if found
            else ""
        )
        name = "the aggregate dissolves, in the paper's scheme"
        claims.append(printed_number(name, "2.15", fold.value, setting.is_the_papers, note))
    first, fold = setting.converged.threshold, setting.converged.fold
    if fold:
        note = (
            f"The fold, {fold}. The paper's number is right for its truncation, whose aggregate has negative density."
        )
        claims.append(
            printed_number(
                "the aggregate dissolves, in the full equations", "2.15", fold.value, setting.is_the_papers, note
            )
        )
    computed = f"two stable states for f0 from {fold.value:.6g} to {first.value:.6g}" if fold else "no fold"
    is_bistable = fold is not None and fold.value + fold.error < first.value - first.error
    return [*claims, Claim("the transition is discontinuous, with hysteresis", "yes", computed, is_bistable)]


def smaller_gamma(setting: Setting) -> list[Claim]:
    usual = minimize(setting.problem, "descent", start="aggregate")
    assert usual.gamma is not None
    smaller = minimize(setting.problem, "descent", start="aggregate", gamma=usual.gamma / np.pi)
    best = minimize(setting.problem, "constrained", start="aggregate")
    return [
        Claim(
            "a smaller γ gives consistent results",
            "consistent",
            f"W_excess = {usual.W_excess:.4g} and A = {usual.A:.4g}; "
            f"with γ/π, {smaller.W_excess:.4g} and {smaller.A:.4g}",
            abs(smaller.W_excess / usual.W_excess - 1) < 0.05 and abs(smaller.A / usual.A - 1) < 0.05,
            f"Taken as equal to 5%. Both jam on the constraint, above the true minimum, {best.W_excess:.5g}.",
        ),
        Claim(
            "slip: whether the descent is on W or on W/V",
            "not said",
            f"A differs by {abs(smaller.A / usual.A - 1):.1%} between the two",
            False,
            "On the unit disk, W/V means γ/π. We descend on W, and hold ρ ≥ 0 at every point of the disk.",
        ),
    ]


def closed_forms(setting: Setting) -> list[Claim]:
    model = setting.model
    radius = setting.radius
    random = np.random.default_rng(0)
    uncoupled = model.replace(kappa=0.0)
    modes = {
        (p, m): (random.uniform(0.05, 0.15) * model.rho0 / z(model, radius, p, m), random.uniform(0, 2 * np.pi))
        for p in range(3)
        for m in (1, 2, 3)
    }
    R11, R21 = (0.8 * model.rho0 / (p * z(model, radius, p, 1)) for p in (1, 2))
    pairs = {
        "the closed form of W for κ = 0, Eq. (5)": (
            uncoupled_W(uncoupled, radius, {mode: R for mode, (R, _) in modes.items()}),
            W_by_quadrature(uncoupled, radius, modes),
        ),
        "the two-mode form of W, Eq. (8)": (
            float(two_mode_W(model, radius, np.array(R11), np.array(R21), 1.2)),
            W_by_quadrature(model, radius, {(1, 1): (R11, 0.3), (2, 1): (R21, 1.5)}),
        ),
    }
    note = "W_excess/V of one state, against direct quadrature of Eq. (3), to 1e-8."
    return [Claim(name, form, direct, abs(form / direct - 1) < 1e-8, note) for name, (form, direct) in pairs.items()]


def the_aggregate(setting: Setting) -> list[Claim]:
    solver = follow(setting.problem, "fem", setting.model.f0, 1e-4).run.solver
    disk = setting.problem.require_disk("paper's")
    points, weights, rho = solver.quadrature()
    basis = basis_of(3, 3)
    polar = disk.polar(points)
    shares = weights / disk.volume
    Q, R = (basis.project(*polar, shares * (f - shares @ f / shares.sum())) for f in (rho, solver.sample(points)[1]))
    z_modes = (setting.model.nu0 * (basis.zeros / disk.radius) ** 2 + setting.model.g0) / setting.model.f0
    mismatch = float(np.abs(Q - z_modes * R).max() / np.abs(Q).max())
    fields = aligned_fields(solver, disk)
    peak = float(disk.polar(fields.points[[fields.rho.argmax()]])[0][0])
    return [
        Claim(
            "Q = z R at stationarity",
            "equal",
            f"they differ by {mismatch:.1e}",
            mismatch < 2e-3,
            "In a settled FEM run, to the accuracy of its mesh.",
        ),
        Claim(
            "the aggregate forms at the wall",
            "near the wall",
            f"its peak is at r = {peak:.2f} l",
            peak > 0.9,
            "In a FEM run from noise.",
        ),
    ]


def without_coupling(setting: Setting) -> list[Claim]:
    model = setting.model
    first = setting.threshold / (1 + model.kappa * model.rho0)
    problem = setting.at(1.03 * first).updated({"model.kappa": 0.0})
    steady = branch(problem, "fem")
    diagram = steady.diagram()
    jump = float(diagram.A[np.abs(diagram.f0 / diagram.f0[0] - 1) < 1e-8].max()) / model.rho0
    gaps = np.array([1e-1, 1e-2, 1e-3])
    times = np.array([-1 / measured_rate(problem, "fem", first * (1 - gap))[1] for gap in gaps])
    exponent = float(np.log(times[2] / times[1]) / np.log(gaps[2] / gaps[1])) if (times > 0).all() else np.nan
    return [
        Claim(
            "for κ = 0 the order parameter jumps, with no hysteresis",
            "a jump, no hysteresis",
            f"A jumps to {jump:.4g} ρ0 at the threshold, and there is {'a' if steady.fold else 'no'} fold",
            jump > 0.5 and steady.fold is None,
        ),
        Claim(
            "relaxation slows without bound at the threshold",
            "it diverges",
            f"the time grows as the distance to the power {exponent:.3f}",
            abs(exponent + 1) < 0.05,
            "FEM runs at κ = 0, 10%, 1% and 0.1% below the threshold: "
            + ", ".join(f"{time:.4g}" for time in times)
            + ".",
        ),
    ]
