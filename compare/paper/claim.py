"""One statement of the paper, with our verdict."""

from dataclasses import dataclass

_SLIP = "slip: "


@dataclass(frozen=True)
class Claim:
    """One statement of the paper, or one slip of print.

    Attributes:
        name: What it is about.
        paper: What is printed.
        computed: What pks finds.
        holds: Whether the two agree. It is None if the claim does not apply to the case.

    Example:
        >>> [claim.name for claim in paper.claims() if claim.holds is False]
    """

    name: str
    paper: float | str
    computed: float | str
    holds: bool | None
    """This is None where the paper's number is for other parameters than the case's."""
    note: str = ""

    @property
    def is_a_slip(self) -> bool:
        return self.name.startswith(_SLIP)

    @property
    def title(self) -> str:
        return self.name.removeprefix(_SLIP)


def printed_number(name: str, printed: str, computed: float, applies: bool = True, note: str = "") -> Claim:
    """Return a claim that holds if the computed number rounds to the printed digits."""
    half_unit = 0.5 * 10.0 ** -len(printed.split(".")[1])
    return Claim(name, float(printed), computed, abs(computed - float(printed)) <= half_unit if applies else None, note)
