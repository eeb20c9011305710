"""Type aliases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Real, unless a docstring says complex. NumPy's stubs lose track of the dtype too often to name it.
Array = NDArray[Any]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Operator = Callable[[Array], Array]

Progress = Callable[[str, float], None]
"""Told what is being done and the share of it that is finished."""
NOTE = "note: "
"""What a stage begins with if it is a remark for the user, such as why a run will be long."""


def silent(stage: str, share: float) -> None:
    """The `Progress` that shows nothing."""
