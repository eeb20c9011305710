"""Making and reading meshes."""

from .geometry import Description, describe
from .mesh import Mesh
from .read import read, sample
from .shapes import cylinder, disk, rectangle

__all__ = ["Description", "Mesh", "cylinder", "describe", "disk", "read", "rectangle", "sample"]
