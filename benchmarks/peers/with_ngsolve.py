"""NGSolve: Galerkin in (rho, c) on a curved high-order mesh."""

import itertools
import math

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from netgen.meshing import MeshingParameters
from scipy import optimize
from scipy.sparse.linalg import LinearOperator, gmres

from .schedule import CHI0, F0, INITIAL_C, J11, MODE_NORM, steps

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0


def _disk(size, degree):
    geometry = SplineGeometry()
    geometry.AddCircle((0, 0), 1)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, curvaturesafety=0.5, segmentsperedge=0.2))
    mesh.Curve(max(degree, 2))
    return mesh


def _mode(along):
    """J1(j r) cos(theta) by its series: NGSolve has no Bessel functions."""
    series, r2 = 0.0, ng.x**2 + ng.y**2
    for k in range(8, -1, -1):
        series = series * r2 + (-1) ** k * (J11 / 2) ** (2 * k + 1) / (math.factorial(k) * math.factorial(k + 1))
    return along * series


def run(end, size, degree, count, order, sweeps):
    """BDF of any order. From a predictor, each step takes `sweeps` corrections with Cholesky factors that are kept
    until the step length changes, or for eight steps."""
    mesh = _disk(size, degree)
    space = ng.H1(mesh, order=degree)
    u, v = space.TnT()
    rho, c = ng.GridFunction(space), ng.GridFunction(space)
    rho.Set(1 + 0.2 * _mode(ng.x))
    c.Set(INITIAL_C)
    a = ng.Parameter(1.0)
    mobility = ng.IfPos(rho, rho, 0)
    mass = ng.BilinearForm(u * v * ng.dx).Assemble().mat
    flux = ng.LinearForm(space)
    flux += (mobility * ((1 + rho) * ng.grad(rho) - CHI0 * ng.grad(c)) * ng.grad(v)).Compile() * ng.dx(bonus_intorder=2)
    diffusion = ng.BilinearForm(space, symmetric=True)
    diffusion += (a * u * v + mobility * (1 + rho) * ng.grad(u) * ng.grad(v)).Compile() * ng.dx
    damping = ng.BilinearForm(space, symmetric=True)
    damping += ((a + 1) * u * v + ng.grad(u) * ng.grad(v)).Compile() * ng.dx
    decay = ng.BilinearForm((u * v + ng.grad(u) * ng.grad(v)) * ng.dx).Assemble().mat
    work, residual = rho.vec.CreateVector(), rho.vec.CreateVector()
    rho_values, c_values, work_values = (vector.FV().NumPy() for vector in (rho.vec, c.vec, work))
    history, inverses, age = np.array([[rho_values, c_values]]), [], 0
    for leading, past_weights, predictor in steps(end, count, order):
        past = np.tensordot(past_weights, history[: len(past_weights)], 1)
        rho_values[:], c_values[:] = np.tensordot(predictor, history[: len(predictor)], 1)
        age += 1
        if not inverses or abs(leading / a.Get() - 1) > 0.15 or age >= 8:
            a.Set(leading)
            matrices, age = [diffusion.Assemble().mat, damping.Assemble().mat], 0
            for inverse in inverses:
                inverse.Update()
            inverses = inverses or [matrix.Inverse(inverse="sparsecholesky") for matrix in matrices]
        for _ in range(sweeps):
            work_values[:] = leading * rho_values - past[0]
            residual.data = mass * work + flux.Assemble().vec
            rho.vec.data -= inverses[0] * residual
            work_values[:] = leading * c_values - past[1] - F0 * rho_values
            residual.data = mass * work + decay * c.vec
            c.vec.data -= inverses[1] * residual
        history = np.concatenate([[[rho_values, c_values]], history[:order]])
    moments = ng.Integrate(rho * ng.CF((_mode(ng.x), _mode(ng.y))), mesh, order=2 * degree + 2)
    return math.hypot(*moments) / MODE_NORM


def collapse(end, finest, slope, degree, count):
    """The peak of the classical collapse, on a mesh graded by hand towards its known place. Both matrices are
    constant under the log law, and the drift is taken from the predictor of BDF3."""
    geometry, sizes = SplineGeometry(), MeshingParameters(maxh=0.4, grading=0.9)
    geometry.AddRectangle((0, 0), (1, 1))
    for r, angle in itertools.product(np.geomspace(finest / 4, 0.45, 25), np.arange(16) * np.pi / 8):
        sizes.RestrictH(0.5 + r * math.cos(angle), 0.5 + r * math.sin(angle), 0, finest + slope * r)
    mesh = ng.Mesh(geometry.GenerateMesh(mp=sizes))
    space = ng.H1(mesh, order=degree)
    u, v = space.TnT()
    rho, c, square = ng.GridFunction(space), ng.GridFunction(space), (ng.x - 0.5) ** 2 + (ng.y - 0.5) ** 2
    mass, stiffness = (ng.BilinearForm(form * ng.dx).Assemble().mat for form in (u * v, ng.grad(u) * ng.grad(v)))
    projector = mass.Inverse(inverse="sparsecholesky")
    for field, start in ((rho, 1000 * ng.exp(-100 * square)), (c, 500 * ng.exp(-50 * square))):
        field.vec.data = projector * ng.LinearForm(start * v * ng.dx(bonus_intorder=6)).Assemble().vec
    drift = ng.LinearForm(space)
    drift += (rho * ng.grad(c) * ng.grad(v)).Compile() * ng.dx(bonus_intorder=2)
    work, matrices, factored = rho.vec.CreateVector(), [mass.CreateMatrix(), mass.CreateMatrix()], None
    rho_values, c_values, work_values = (vector.FV().NumPy() for vector in (rho.vec, c.vec, work))
    history = np.array([[rho_values, c_values]])
    for leading, past_weights, predictor in steps(end, count, 3):
        if leading != factored:
            for matrix, decay in zip(matrices, (0, 1), strict=True):
                matrix.AsVector().data = (leading + decay) * mass.AsVector() + stiffness.AsVector()
            inverses, factored = [matrix.Inverse(inverse="sparsecholesky") for matrix in matrices], leading
        past = np.tensordot(past_weights, history[: len(past_weights)], 1)
        rho_values[:] = np.tensordot(predictor, history[: len(predictor), 0], 1)
        work_values[:] = past[1] + rho_values
        c.vec.data = inverses[1] * (mass * work).Evaluate()
        work_values[:] = past[0]
        rho.vec.data = inverses[0] * (mass * work + drift.Assemble().vec).Evaluate()
        history = np.concatenate([[[rho_values, c_values]], history[:3]])
    return rho(mesh(0.5, 0.5))


def ball(degree, size, count, threads):
    """The peak of the ball of cells. The start's sphere is a face of the mesh, and the signal is taken as settled.

    The steps are BDF2 with an extrapolated drift, so that one Cholesky factorisation serves nearly all.
    """
    from netgen import occ

    ng.SetNumThreads(threads)
    with ng.TaskManager():
        colony, dish = (occ.Sphere(occ.Pnt(0, 0, 0), radius) for radius in (1, 4))
        colony.mat("colony").maxh = size
        mesh = ng.Mesh(occ.OCCGeometry(occ.Glue([colony, dish - colony])).GenerateMesh(maxh=4 * size, grading=0.5))
        mesh.Curve(degree)
        space = ng.H1(mesh, order=degree)
        u, v = space.TnT()
        mass, stiffness = (
            ng.BilinearForm(form * ng.dx, symmetric=True).Assemble().mat for form in (u * v, ng.grad(u) * ng.grad(v))
        )

        def inverse(of_the_mass, of_the_stiffness):
            matrix = mass.CreateMatrix()
            matrix.AsVector().data = of_the_mass * mass.AsVector() + of_the_stiffness * stiffness.AsVector()
            return matrix.Inverse(inverse="sparsecholesky")

        rho, c = ng.GridFunction(space), ng.GridFunction(space)
        drift = ng.BilinearForm(u * ng.grad(c) * ng.grad(v) * ng.dx, nonassemble=True)
        work = rho.vec.CreateVector()
        loads = [ng.LinearForm(15 / math.pi * v * ng.dx("colony")).Assemble().vec]
        rho.vec.data = inverse(1, 0) * loads[0]
        signal, rate, drifts = inverse(0.01, 1), count / 0.1, []
        euler, bdf = inverse(rate, 1), inverse(1.5 * rate, 1)
        for step in range(count):
            c.vec.data = signal * loads[-1]
            drifts.append(work.CreateVector())
            drift.Apply(rho.vec, drifts[-1])
            if step:
                work.data = 2 * rate * loads[-1] - 0.5 * rate * loads[-2] + 2 * drifts[-1] - drifts[-2]
            else:
                work.data = rate * loads[0] + drifts[0]
            rho.vec.data = (bdf if step else euler) * work
            loads.append((mass * rho.vec).Evaluate())
    return rho(mesh(0, 0, 0))


def fold(size, degree, extra_order):
    """The fold of the paper's case, in the formulation of pks: x = p A^-1 (rho(x + mu) - 1), with rho pointwise.

    Newton-GMRES on one Cholesky factor of A at a fixed amplitude, and the minimum of f0 over the amplitude.
    """
    mesh = _disk(size, degree)
    space = ng.H1(mesh, order=degree)
    u, v = space.TnT()
    dx = ng.dx(bonus_intorder=extra_order)
    green = (
        ng.BilinearForm((u * v + ng.grad(u) * ng.grad(v)) * ng.dx, symmetric=True)
        .Assemble()
        .mat.Inverse(inverse="sparsecholesky")
    )
    h, one, work = ng.GridFunction(space), ng.GridFunction(space), ng.GridFunction(space)
    one.Set(1)
    root = ng.sqrt(1 + 2 * ng.IfPos(h, h, 0))
    density, response = ng.LinearForm(space), ng.BilinearForm(space)
    density += ((root - 2) * v).Compile() * dx
    response += (ng.IfPos(h, 1 / root, 0) * u * v).Compile() * dx
    loads = [ng.LinearForm(f * v * ng.dx).Assemble().vec.FV().NumPy().copy() for f in (_mode(ng.x), _mode(ng.y))]
    ones, size = one.vec.FV().NumPy(), space.ndof
    work.Set(_mode(ng.y))
    sine = work.vec.FV().NumPy().copy()
    work.Set(_mode(ng.x))
    vector, result = work.vec.FV().NumPy(), work.vec.CreateVector()
    # The unknowns: chi0 times the excess of c, then mu, chi0 f0, and the multiplier of the phase condition.
    state = np.concatenate([2.4 * vector, [1.5, 8.5, 0.0]])

    def times(matrix, values):
        vector[:] = values
        result.data = matrix * work.vec
        return result.FV().NumPy().copy()

    def f0_at(amplitude):
        for _ in range(12):
            x, (mu, coupling, multiplier) = state[:size], state[size:]
            h.vec.FV().NumPy()[:] = x + mu * ones
            load = density.Assemble().vec.FV().NumPy().copy()
            made = times(green, load)
            constraints = [ones @ load, loads[0] @ x - amplitude * MODE_NORM, loads[1] @ x]
            residual = np.concatenate([x - coupling * made + multiplier * sine, constraints])
            if np.abs(residual).max() < 1e-7:
                break
            matrix = response.Assemble().mat

            def jacobian(d, matrix=matrix, made=made, coupling=coupling):
                change = times(matrix, d[:size] + d[size] * ones)
                first = d[:size] - coupling * times(green, change) - d[size + 1] * made + d[size + 2] * sine
                return np.concatenate([first, [ones @ change, loads[0] @ d[:size], loads[1] @ d[:size]]])

            state[:] -= gmres(
                LinearOperator((size + 3,) * 2, jacobian, dtype=float), residual, rtol=1e-3, restart=40, maxiter=2
            )[0]
        return state[size + 1] / CHI0

    # Up the branch from the threshold until f0 turns, as a continuation must.
    state[:size] /= 2.4 / 0.4
    amplitudes, values = [], []
    while len(values) < 3 or values[-1] < values[-2]:
        amplitudes.append(0.4 * (len(values) + 1))
        state[:size] *= amplitudes[-1] / amplitudes[-2] if values else 1
        values.append(f0_at(amplitudes[-1]))
    return optimize.minimize_scalar(f0_at, bounds=(amplitudes[-3], amplitudes[-1]), options={"xatol": 3e-3}).fun
