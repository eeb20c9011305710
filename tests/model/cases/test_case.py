import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pks.base import InputError
from pks.model import Case, load_case
from pks.model.cases.case_file import case_as_toml, parse_value
from pks.model.cases.keys import FIXED_KEYS

CLEAN = '# Größe der Schale\n[model]\nD0 = 2.5\npressure = "log"\n\n[spectral]\nP = 4\n'
KEYS = list(FIXED_KEYS.values())


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def from_bytes(content, name="ma boîte.TOML"):
        path = tmp_path_factory.getbasetemp() / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_case(path)

    return from_bytes


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.upper(),
        CLEAN.lower(),
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == Case().updated({"model.D0": 2.5, "model.pressure": "log", "spectral.P": 4})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[model]\nkapa = 1", "did you mean 'model.kappa'"),
        ("[modle]\nf0 = 1", "did you mean 'model.f0'"),
        ("f0 = 1", "did you mean 'model.f0'"),
        ("[time]\ndegree = 1", "did you mean 'fem.degree'"),
        ("[model]\nf0 = -1", "model.f0"),
        ("[model]\nD0 = nan", "model.D0"),
        ("[model]\nnu0 = inf", "model.nu0"),
        ("[model]\nf0 = true", "model.f0"),
        ("[model]\nf0 = 2,26", "decimal comma"),
        ('[model]\nf0 = "2,26"', "decimal comma"),
        ("[model]\nf0 = 1\nF0 = 2", "twice"),
        ('[domain]\nmesh = "C:\\Users\\a.msh"', "backslashes"),
        ('[domain]\nmesh = "C:\\temp\\new.msh"', "backslashes"),
        ('[domain]\nmesh = "a.msh"\nshape = "rectangle"', "both"),
        ("[fem]\ndegree = 2.5", "fem.degree"),
        ("[spectral]\nP = 100000", "limit"),
        ("[time]\nsnapshots = 1000000", "limit"),
        ("[time]\nend = 1\nsnapshots = [2]", "after time.end"),
        ('[initial]\nrho = "1 +"', "initial.rho"),
        ("format = 2", "format"),
        ('[model]\npressure = "lo', "not valid TOML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a text file"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_mesh_is_relative_to_the_case_file(read, tmp_path_factory):
    assert read("[domain]\nmesh = 'in\\a.msh'").domain.mesh == str(tmp_path_factory.getbasetemp() / "in" / "a.msh")


def test_values_are_toml_or_else_text():
    assert [parse_value(text) for text in ("3", ".5", "[1, 2]", "log", "1+x", '"a"')] == [
        3,
        0.5,
        [1, 2],
        "log",
        "1+x",
        "a",
    ]


def test_format_1_opens():
    case = load_case(Path(__file__).parents[2] / "data" / "case-format-1.toml")
    assert (case.model.exponent, case.domain.height, case.time.snapshots, case.fem.order) == (1.5, 3.0, (0.0, 0.5), 3)


@given(st.floats(1e-9, 1e9), st.integers(1, 8), st.sampled_from(["1 + x", 2.0, None]))
def test_a_written_case_reads_back(read, f0, degree, rho):
    case = Case().updated({"model.f0": f0, "fem.degree": degree, "initial.rho": rho})
    assert read(case_as_toml(case)) == case


SCALARS = st.floats() | st.integers() | st.booleans() | st.text(max_size=8) | st.dates()


@given(st.sampled_from(KEYS), SCALARS | st.lists(SCALARS, max_size=3))
def test_any_value_is_taken_or_refused_by_name(key, value):
    try:
        assert isinstance(load_case(None, {key: value}), Case)
    except InputError as error:
        assert key.split(".")[0] in str(error)


@given(st.binary(max_size=40) | st.integers(0, len(CLEAN)).map(lambda end: CLEAN[:end]))
def test_any_bytes_give_a_case_or_a_message(read, content):
    with contextlib.suppress(InputError):
        assert isinstance(read(content), Case)
