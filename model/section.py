"""What the sections of a case have in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

# Far beyond any system of units, and near enough to 1 that products of parameters stay finite.
Positive = Annotated[float, Field(gt=0, le=1e30, strict=True, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, le=1e30, strict=True, allow_inf_nan=False)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)
