"""The studies against exact solutions, by name."""

from collections.abc import Callable, Sequence

from . import exact_solutions as exact
from .observed_order import Study, study


def _in_space(
    name: str,
    quantity: str,
    error: Callable[..., float],
    degree: int,
    rings: Sequence[int],
    expected: float,
    **settings: float,
) -> tuple[str, Callable[[], Study]]:
    def make() -> Study:
        errors = [error(count, degree, **settings) for count in rings]
        return study(title, "edge length", quantity, [1 / count for count in rings], errors, expected, exact=True)

    title = f"{name}, P{degree}, galerkin"
    return title, make


def _in_time(
    name: str, quantity: str, error: Callable[..., float], order: int, steps: Sequence[float]
) -> tuple[str, Callable[[], Study]]:
    def make() -> Study:
        return study(title, "Δt", quantity, steps, [error(3, 6, dt=dt, order=order) for dt in steps], order, exact=True)

    title = f"{name}, BDF{order}, galerkin"
    return title, make


EXACT_STUDIES: dict[str, Callable[[], Study]] = dict(
    [
        *(
            _in_space("growth rate", "error of η", exact.growth_rate_error, p, (2, 4, 8), 2 * p, tolerance=1e-9)
            for p in (1, 2)
        ),
        _in_time("growth rate", "error of η", exact.growth_rate_error, 2, (0.1, 0.05, 0.025)),
        *(
            _in_space("manufactured", "L² error of ρ", exact.manufactured_error, p, (2, 4, 8), p + 1, tolerance=1e-9)
            for p in (1, 2, 3, 4)
        ),
        *(
            _in_time("manufactured", "L² error of ρ", exact.manufactured_error, k, (0.05, 0.025, 0.0125))
            for k in (1, 2, 3)
        ),
        _in_space("Barenblatt", "L¹ error of ρ", exact.barenblatt_error, 1, (8, 16, 32), 2, tolerance=1e-4),
        _in_space("radial bump", "L² error of ρ", exact.radial_bump_error, 1, (8, 16, 32), 2, tolerance=1e-3),
    ]
)
