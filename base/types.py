"""Type aliases."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# An array is real unless a docstring says complex. NumPy's stubs lose the dtype too often for us to name it.
Array = NDArray[Any]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Operator = Callable[[Array], Array]

Progress = Callable[[str, float], None]
"""A progress callback is told what is being done and the share of it that is finished."""
NOTE = "note: "
"""A stage begins with this prefix if it is a remark for the user, such as why a run will be long."""


def silent(stage: str, share: float) -> None:
    """The `Progress` that shows nothing."""
