"""The functions that make and read meshes."""

from .files.read import read, sample
from .geometry import Description, describe
from .mesh import Mesh
from .shapes import ball, box, cylinder, disk, interval, rectangle

__all__ = [
    "Description",
    "Mesh",
    "ball",
    "box",
    "cylinder",
    "describe",
    "disk",
    "interval",
    "read",
    "rectangle",
    "sample",
]
