"""What leaves the program: figures, pages, run files and exports."""

from .exports import export
from .results import plot, save
from .run_writer import run_to_file
from .starts import load_start
from .stored_run import StoredRun, open_run
from .sweep_store import SweepStore

__all__ = ["StoredRun", "SweepStore", "export", "load_start", "open_run", "plot", "run_to_file", "save"]
