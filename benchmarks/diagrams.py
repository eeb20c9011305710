"""Whole diagrams, from the start of the command to their files. It also draws those of the gallery."""

import json
import tempfile
from pathlib import Path

import harness
from PIL import Image

GALLERY = harness.ROOT / "docs/gallery"
LOGISTIC = [
    "model.pressure=log",
    "model.f0=1",
    "model.growth=rho*(1 - rho)",
    "domain.shape=interval",
    "domain.width=10",
]
STRIP = ["model.pressure=log", "model.D0=0.25", "model.f0=1", "model.growth=1.52*rho*(1 - rho)"]
STRIP += ["model.production=rho/(1 + rho)", "domain.shape=rectangle", "domain.height=4"]


def settings(keys):
    return [f"--set={key}" for key in keys]


CASES = {
    "`tug-of-war`": [GALLERY / "tug-of-war.toml", "--vary=parameters.left=0:3"],
    "`slow-repellent`": [GALLERY / "slow-repellent.toml", "--vary=parameters.attraction=2:10"],
    "logistic growth on an interval": [*settings(LOGISTIC), "--vary=model.chi0=3:8"],
    "the same by the series": [*settings(LOGISTIC), "--vary=model.chi0=3:8", "--method=spectral"],
    "the paper's model on a square, depth 2": ["--set=domain.shape=rectangle", "--vary=model.f0=4:7", "--depth=2"],
    "a 1 × 4 rectangle, depth 2": [*settings(STRIP), "--vary=model.chi0=10:20", "--depth=2"],
}


def table(quick):
    rows = []
    for name, words in list(CASES.items())[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            seconds, printed = harness.pks("branch", *words, "-o", folder, "--json")
            if isinstance(words[0], Path) and not quick:
                picture = Image.open(Path(folder, "branch.png"))
                picture.reduce(3).save(words[0].with_name(f"{words[0].stem}-diagram.png"))
        result = json.loads(printed)
        rows.append((name, len(result["branches"]), len(result["special_points"]), f"{seconds:.0f} s"))
    return harness.markdown(("case", "branches", "special points", "time"), rows)


if __name__ == "__main__":
    harness.main(table)
