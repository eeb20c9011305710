"""The sizes past which a request is refused before anything is allocated."""

from .errors import InputError

CASE_BYTES = 1_000_000
MESH_BYTES = 2_000_000_000
TABLE_BYTES = 100_000_000
EXPERIMENTS = 64
FITTED_KEYS = 32
STARTS = 1_000
PIXELS = 25_000_000
CELLS = 10_000_000
UNKNOWNS = 10_000_000
FIELDS = 32
WALLS = 64
MEASURES = 64
LARGEST = 1e30
DEGREE = 8
ASPECT = 10_000
MODES = 128
MINIMISED_MODES = 400
FORMULA_CHARACTERS = 4_000
FORMULA_DEPTH = 200
TERM_DEPTH = 60
SNAPSHOTS = 10_000
FIXED_STEPS = 1_000_000_000
SWEEP_POINTS = 1_000_000


def require_at_most(count: float, limit: int, what: str, advice: str) -> None:
    if not count <= limit:
        raise InputError(f"{what} would be {count:.3g}, and the limit is {limit:,}. {advice}")
