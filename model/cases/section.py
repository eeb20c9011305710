"""What the sections of a case have in common."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def _in_range(value: float) -> float:
    """Check that a size is within limits that suit any system of units and keep products of parameters finite."""
    if value and not 1e-30 <= abs(value) <= 1e30:
        raise ValueError("is outside the limits of 1e-30 to 1e30; choose other units")
    return value


Real = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(_in_range)]
Positive = Annotated[float, Field(gt=0, strict=True, allow_inf_nan=False), AfterValidator(_in_range)]
NonNegative = Annotated[float, Field(ge=0, strict=True, allow_inf_nan=False), AfterValidator(_in_range)]


class Table(dict[str, Any]):
    """A table of values by name. Nothing changes them, so they can be hashed like the rest of a case."""

    def __hash__(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return hash(frozenset(self.items()))


def shown(value: Any) -> str:
    """Format a user's value for a message."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)
