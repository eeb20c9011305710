import itertools

import pytest

from pks import compare
from pks.base.types import NOTE
from pks.compare.runs import forecast


class Told(Exception):
    pass


def test_a_long_run_names_its_cause_early(case, monkeypatch):
    seconds = itertools.count()
    monkeypatch.setattr(forecast.time, "monotonic", lambda: next(seconds))

    def progress(stage, share):
        if stage.startswith(NOTE):
            raise Told(stage)

    wide = case(domain__shape="interval", domain__width=500, initial__grain=1, time__end=1e5)
    with pytest.raises(Told, match="of its shortest waves across"):
        compare.run(wide, progress=progress)
    assert next(seconds) < 100
