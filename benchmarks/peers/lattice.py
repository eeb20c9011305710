"""The lattice of spots by three other tools. Each function gives the density at t = 40, on an even grid.

    rho_t = lap rho − div(4 rho/(1 + rho²) grad c) + rho (1 − rho),    c_t = lap c − c/10 + rho

As a program it takes a tool's name, a grid size and a number of steps, and prints the seconds and the peak. It needs
only NumPy, SciPy and that tool, so that Dedalus may live in an environment of its own.
"""

import logging
import sys
import time

import numpy as np
from scipy import fft

SIDE, END = 40.0, 40.0


def start(x, y):
    return 1 + 0.1 * np.cos(np.pi * x / 5) * np.cos(3 * np.pi * y / 20) + 0.05 * np.sin(np.pi * x / 10 + np.pi * y / 4)


def peak(density):
    """Of its Fourier series, on a grid that is fine enough for seven digits once a parabola is fitted."""
    from scipy.signal import resample

    fine = resample(resample(density, 1024, axis=0), 1024, axis=1)
    i, j = np.unravel_index(fine.argmax(), fine.shape)
    near = np.roll(fine, (1 - i, 1 - j), (0, 1))[:3, :3]
    return near[1, 1] + sum(
        (high - low) ** 2 / (8 * (2 * top - low - high)) for low, top, high in (near[1], near[:, 1])
    )


def by_hand(size, steps):
    """Fourier modes, and the exponential steps of Cox and Matthews (2002) with the contour means of Kassam and
    Trefethen (2005)."""
    x = np.arange(size) * SIDE / size
    kx, ky = 2 * np.pi * fft.fftfreq(size, SIDE / size)[:, None], 2 * np.pi * fft.rfftfreq(size, SIDE / size)
    dt = END / steps
    z = -dt * (kx**2 + ky**2 + np.array([1.0, 0.1])[:, None, None])
    circle = z[..., None] + np.exp(1j * np.pi * (np.arange(8) + 0.5) / 8)
    grown = np.exp(circle)
    half, first, middle, last = (
        dt * each.mean(axis=-1).real
        for each in (
            (np.exp(circle / 2) - 1) / circle,
            (grown * (4 - 3 * circle + circle**2) - 4 - circle) / circle**3,
            2 * (2 + circle + grown * (circle - 2)) / circle**3,
            (grown * (4 - circle) - 4 - 3 * circle - circle**2) / circle**3,
        )
    )

    def rest(state):
        rho, across, up = fft.irfft2(np.array([state[0], 1j * kx * state[1], 1j * ky * state[1]]))
        pull = 4 * rho / (1 + rho**2)
        growth, across, up = fft.rfft2(np.array([rho * (2 - rho), pull * across, pull * up]))
        return np.array([growth - 1j * (kx * across + ky * up), state[0]])

    state = fft.rfft2(np.array([start(x[:, None], x), np.full((size, size), 10.0)]))
    decay, half_decay = np.exp(z), np.exp(z / 2)
    for _ in range(steps):
        one = rest(state)
        two = rest(halfway := half_decay * state + half * one)
        three = rest(half_decay * state + half * two)
        four = rest(half_decay * halfway + half * (2 * three - one))
        state = decay * state + first * one + middle * (two + three) + last * four
    return fft.irfft2(state[0])


def by_dedalus(size, steps):
    from dedalus import public as d3

    coordinates = d3.CartesianCoordinates("x", "y")
    distributor = d3.Distributor(coordinates, dtype=np.float64)
    bases = [d3.RealFourier(coordinates[name], size=size, bounds=(0, SIDE)) for name in "xy"]
    rho, c = (distributor.Field(name=name, bases=bases) for name in ("rho", "c"))
    problem = d3.IVP([rho, c], namespace={"rho": rho, "c": c})
    problem.add_equation("dt(rho) - lap(rho) + 2*lap(c) + rho = rho*(2 - rho) - div((4*rho/(1 + rho**2) - 2)*grad(c))")
    problem.add_equation("dt(c) - lap(c) + 0.1*c - rho = 0")
    solver = problem.build_solver(d3.RK443)
    rho["g"], c["g"] = start(*distributor.local_grids(*bases)), 10.0
    for _ in range(steps):
        solver.step(END / steps)
    return rho["g"]


def by_py_pde(size, steps):
    import pde

    grid = pde.CartesianGrid([(0, SIDE)] * 2, size, periodic=True)
    state = pde.FieldCollection(
        [pde.ScalarField(grid, start(*np.moveaxis(grid.cell_coords, -1, 0))), pde.ScalarField(grid, 10.0)]
    )
    rates = {
        "rho": "laplace(rho) - divergence(4*rho/(1 + rho**2)*gradient(c)) + rho*(1 - rho)",
        "c": "laplace(c) - 0.1*c + rho",
    }
    return pde.PDE(rates).solve(state, t_range=END, dt=END / steps, tracker=None, adaptive=False)[0].data


TOOLS = {"hand": by_hand, "dedalus": by_dedalus, "pde": by_py_pde}

if __name__ == "__main__":
    logging.disable()
    solve, size, steps = TOOLS[sys.argv[1]], int(sys.argv[2]), int(sys.argv[3])
    solve(8, 4000 if solve is by_py_pde else 40)  # imports are not timed
    begun = time.perf_counter()
    density = solve(size, steps)
    print(time.perf_counter() - begun, peak(density))
