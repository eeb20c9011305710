"""Runs each case of the gallery, and draws its picture beside it."""

import json
import tempfile
from pathlib import Path

import harness

from pks import output


def table(quick):
    rows = []
    cases = [case for case in sorted((harness.ROOT / "docs/gallery").glob("*.toml")) if case.stem != "paper"]
    with tempfile.TemporaryDirectory() as folder:
        for case in cases[:1] if quick else cases:
            stored = Path(folder, f"{case.stem}.h5")
            seconds, printed = harness.pks("run", case, "-o", stored, "--json")
            rows.append((f"`{case.stem}`", json.loads(printed)["scheme"], f"{seconds:.0f} s"))
            picture = stored.with_suffix(".png") if quick else case.with_suffix(".png")
            output.plot(output.open_run(stored)).savefig(picture, dpi=70)
    return harness.markdown(("case", "scheme", "time"), rows)


if __name__ == "__main__":
    harness.main(table)
