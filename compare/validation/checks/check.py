"""One line of the report."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None
    """This is None where the check does not apply, and `reason` then says why."""
    expected: str = ""
    found: dict[str, float | str] = field(default_factory=dict)
    """The result that each method gave."""
    deviation: float | None = None
    tolerance: float | None = None
    reason: str = ""
    """The reason for the size of the tolerance."""


def within(
    name: str, expected: str, found: dict[str, float | str], deviation: float, tolerance: float, reason: str
) -> Check:
    return Check(name, bool(deviation <= tolerance), expected, found, float(deviation), float(tolerance), reason)


def not_applying(name: str, reason: str) -> Check:
    return Check(name, None, reason=reason)


def for_each_method(title: str, methods: Collection[str], check: Callable[[str, str], Check]) -> list[Check]:
    """`check` takes the name and the method. It is asked only for `methods`."""
    listed = ("fem", "spectral", *(["series"] if "series" in methods else []))
    names = {method: f"{title}, {METHOD_NAMES[method]}" for method in listed}
    return [
        check(name, method) if method in methods else not_applying(name, NOT_A_DISK) for method, name in names.items()
    ]


NOT_A_DISK = "The paper's scheme is for a disk."
NO_MODES = "This method has no modes for this domain."
NO_THEORY = "Theory has no eigenvalues for a mesh file."
METHOD_NAMES = {"fem": "FEM", "spectral": "the paper's scheme", "series": "the series", "pointwise": "pointwise"}
