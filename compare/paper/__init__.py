"""The figures and claims of Bae and Baek (2019), for any parameters of the virial law on a disk."""

from .claims import Claim, claims
from .figures import figure1, figure2, figure3
from .reproduction import Paper, paper

__all__ = ["Claim", "Paper", "claims", "figure1", "figure2", "figure3", "paper"]
