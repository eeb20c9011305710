"""Data as people have it."""

import numpy as np
import pytest
import tifffile

from pks.base import InputError
from pks.model import load_case
from pks.model.data.experiments import read_experiment

LINE = {"domain.shape": "interval", "fields.n.diffusion": 1, "measures.mass": "n"}
ROWS = [(1, 0.25, 1.5), (1, 0.75, 2), (2, 0.25, 3), (2, 0.75, 1200.5)]


@pytest.fixture
def read(tmp_path):
    def experiment(text, name="a.csv", keys=LINE, **entry):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        case = load_case(None, keys | {"data": [{"file": str(tmp_path / name), **entry}]})
        return read_experiment(case.data[0], case)

    return experiment


def rows_of(experiment):
    return [
        (frame.t, *row) for frame in experiment.frames for row in zip(*frame.places.values(), frame.values, strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("t,x,n\n1,.25,1.5\n1,.75,2\n2,.25,3\n2,.75,1200.5", {}),
        ("Assay 3\n\nN;Time (h);x [mm]\n1.200,5;2;0,75\n1,5;1;0,25\n2;1;0,75\n3;2;0,25\n", {}),
        ("x,1,2\n0.25,1.5,3\n0.75,2,1200.5", {}),
        ("x\tt=1 h\tt=2 h\n0.25\t1.5\t3\n0.5\tNA\t\n0.75\t2\t1200.5", {}),
        ("t,0.25,0.75\n1,1.5,2\n2,3,1200.5", {}),
        ("x,early,late\n0.25,1.5,3\n0.75,2,1200.5", {"columns": {"n": ["early", "late"]}, "times": [1, 2]}),
        ("1 .25 1.5\n1 .75 2\n2 .25 3\n2 .75 1200.5", {"columns": {"t": 1, "x": 2, "n": 3}}),
    ],
)
def test_long_and_wide_tables(read, text, entry):
    assert rows_of(read(text, **entry)) == ROWS


def test_replicates_and_standard_deviations(read):
    columns = {"n": ["A", "B"], "sd": "spread"}
    (frame,) = read("t,x,A,B,spread\n1,0.5,1,2,0.1\n1,0.6,3,,0.2", columns=columns).frames
    assert (frame.values.tolist(), frame.deviations.tolist()) == ([1, 2, 3], [0.1, 0.1, 0.2])


def test_a_start_begins_the_clock(read):
    experiment = read("t,x,n\n5,0.5,1\n7,0.5,2", start=True)
    assert [frame.t for frame in experiment.frames] == [0, 2]
    assert "at t = 5 and 7" in experiment.in_words()[0]


@pytest.mark.parametrize(
    ("text", "entry", "cause"),
    [
        ("x,n\n0,1", {}, "no times"),
        ("x,1 h,,2 h,\n0.1,1,2,3,4", {}, "column 3 has numbers but no heading"),
        ("t,x,mean,sd,n\n1,0,1.5,0.1,3", {}, "size of a sample"),
        ("t,x,a,b\n1,0,1,2", {}, "any of a and b"),
        ("t,x,n\n1,0,1\n1,0.5,high\n1,1,2", {}, "row 3 has 'high'"),
        ("t,x,n\n1,0,1\n,1,2", {}, "row 3 has a value, but no t"),
        ("t,x,n,sd\n1,0,1,0", {}, "not above 0"),
        ("t,x,n\n1,0,1", {"columns": {"n": "Density"}}, "Density"),
        ("t,x,y,n\n1,0,0,1\n1,0,1,1", {}, "no such axis"),
        ("t;x;n\n1;0;1,500", {}, "decimals or thousands"),
        ("t,x,n\n-1,0,1", {}, "before the run begins"),
        ("t,x,n\n1,0,1", {"colums": {}}, "did you mean 'data.1.columns'"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, entry, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **entry)


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_a_stack_has_its_first_row_at_the_top(read, tmp_path, name):
    stack = np.arange(18, dtype=np.float32).reshape(3, 2, 3)
    np.save(tmp_path / name, stack) if name == "a.npy" else tifffile.imwrite(
        tmp_path / name, stack, photometric="minisblack"
    )
    keys = LINE | {"domain.shape": "rectangle"}
    assert rows_of(read(None, name, keys, times=[0, 1, 4]))[-1] == pytest.approx((4, 5 / 6, 0.75, 14))
    with pytest.raises(InputError, match="each of the 2 times"):
        read(None, name, keys, times=[0, 1])
