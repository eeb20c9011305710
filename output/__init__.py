"""The program's output: figures, HTML pages, run files and exports."""

from .exports.run_outputs import export
from .results import plot, save
from .starts.load import load_start
from .store.run_writer import run_to_file
from .store.stored_run import StoredRun, open_run
from .store.sweep_store import SweepStore

__all__ = ["StoredRun", "SweepStore", "export", "load_start", "open_run", "plot", "run_to_file", "save"]
