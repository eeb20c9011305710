"""What a stored run gives on regular grids: space and time on an interval, and xarray."""

import numpy as np
import pytest

from pks import output
from pks.base import InputError

DIFFUSION = {"model__pressure": "log", "model__chi0": 0, "initial__rho": "1 + 0.5*cos(pi*x)"}


def exact(x, t):
    return 1 + 0.5 * np.cos(np.pi * x) * np.exp(-(np.pi**2) * t)


def test_space_and_time_come_from_the_steps_also_after_resuming(case, tmp_path):
    first = case(**DIFFUSION, domain__shape="interval", time={"end": 0.1, "snapshots": 2})
    output.run_to_file(first, tmp_path / "a.h5", errors=False)
    run = output.run_to_file(first.updated({"time.end": 0.3}), tmp_path / "a.h5", resume=True, errors=False)
    profiles = output.open_run(tmp_path / "a.h5").profiles
    assert len(profiles) == run.steps + 1 > 10
    assert all(each.rho == pytest.approx(exact(each.x, each.t), abs=1e-3) for each in profiles)


@pytest.mark.needs_an_extra
def test_xarray_has_every_field_on_a_grid(case, tmp_path):
    pytest.importorskip("xarray")
    output.run_to_file(case(**DIFFUSION, domain={"shape": "rectangle", "height": 2}, time__end=0.1), tmp_path / "a.h5")
    stored = output.open_run(tmp_path / "a.h5")
    data = stored.to_xarray(41)
    assert dict(data.sizes) == {"t": 21, "x": 21, "y": 41}
    assert list(data) == ["rho", "c"]
    assert float(abs(data.rho - exact(data.x, data.t)).max(skipna=False)) < 2e-3
    with pytest.raises(InputError, match="points"):
        stored.to_xarray([3, 4, 5])
    output.run_to_file(case(time__end=0), tmp_path / "b.h5", errors=False)
    assert float(output.open_run(tmp_path / "b.h5").to_xarray().rho.notnull().mean()) == pytest.approx(
        np.pi / 4, abs=0.02
    )
