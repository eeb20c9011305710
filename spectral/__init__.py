"""The Fourier–Bessel methods of Bae and Baek (2019). `pks.compare` sets them up from a case."""

from .paper.euler import Solver

__all__ = ["Solver"]
