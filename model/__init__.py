"""The equations and the case."""

from .case import Case
from .case_file import load_case
from .equations import Model
from .pressure import PressureLaw
from .solution import Fields
from .start import Start

__all__ = ["Case", "Fields", "Model", "PressureLaw", "Start", "load_case"]
