import os
import subprocess
import sys
from pathlib import Path

import pytest

from pks import fem

SCRIPT = "import numpy as np; from pks.fem.lumped import neighbours; print(neighbours.at_least(np.zeros(1), 2.0)[0])"


@pytest.mark.parametrize("is_writable", [True, False])
def test_the_cache_is_outside_the_package_and_may_be_missing(tmp_path, is_writable):
    cache = tmp_path / "cache"
    cache.mkdir() if is_writable else cache.write_text("no folder")
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=settings, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("2.0", "")
    assert any(tmp_path.rglob("*.nbi")) == is_writable
    assert not any(Path(fem.__file__).parent.rglob("*.nbi"))
