"""Runs each case of the gallery, prints its time, and draws its picture beside it."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pks import output

with tempfile.TemporaryDirectory() as folder:
    for case in sorted((Path(__file__).parents[1] / "docs/gallery").glob("*.toml")):
        if case.stem == "paper":  # the tutorial shows it
            continue
        stored, picture, started = Path(folder, f"{case.stem}.h5"), case.with_suffix(".png"), time.perf_counter()
        subprocess.run([sys.executable, "-m", "pks.cli", "run", case, "-o", stored], check=True, capture_output=True)
        print(f"{case.stem:<22}{time.perf_counter() - started:5.1f} s")
        output.plot(output.open_run(stored)).savefig(picture, dpi=80)
