import os
import subprocess
import sys
from pathlib import Path

import pytest

from pks import fem

SCRIPT = """
import numpy as np
from pks.fem.linear import sweeps
out = np.zeros(1)
two = sweeps.Triangle(np.zeros(2, int), np.zeros(0, int), np.zeros(0), np.full(1, 2.0))
sweeps.multiply(0, 1, two, np.ones(1), out)
print(out[0])
"""


@pytest.mark.parametrize("is_writable", [True, False])
def test_the_cache_is_outside_the_package_and_may_be_missing(tmp_path, is_writable):
    cache = tmp_path / "cache"
    cache.mkdir() if is_writable else cache.write_text("no folder")
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=settings, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("2.0", "")
    assert any(tmp_path.rglob("*.nbi")) == is_writable
    assert not any(Path(fem.__file__).parent.rglob("*.nbi"))
