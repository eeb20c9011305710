"""The equations and the case."""

from .cases.case import Case
from .cases.case_file import load_case
from .laws.pressure import PressureLaw
from .pair.equations import Model
from .states.solution import Fields
from .states.start import Start

__all__ = ["Case", "Fields", "Model", "PressureLaw", "Start", "load_case"]
