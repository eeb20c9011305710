"""Pictures and arrays as starts."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from pks import output
from pks.base import InputError
from pks.model import load_case
from pks.model.data.pictures import brightness

SHEET = np.array([[0, 1.5, 2], [4, 5, 1000.25]])
CENTRES = np.array([[x, y] for y in (1, 0) for x in (0, 1, 2)], float)
LINE = {"domain.shape": "interval", "domain.width": 10, "fields.n.diffusion": 1, "fields.c.diffusion": 1}
LINE |= {"initial.n": 1, "initial.c": 0.25}


@pytest.fixture
def start_of(tmp_path):
    def load(text, keys, encoding="utf-8", as_measured=True):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return output.load_start(tmp_path / "a.csv", load_case(None, keys), as_measured=as_measured)

    return load


@pytest.fixture
def sheet_of(start_of):
    """The values on a rectangle whose pixels are at the `CENTRES`, and the notes."""

    def load(text, encoding="utf-8"):
        keys = {"domain": {"shape": "rectangle", "width": 3, "height": 2, "origin": [-0.5, -0.5]}}
        start = start_of(text, keys, encoding)
        return start.first(CENTRES).reshape(2, 3), start.notes

    return load


@pytest.mark.parametrize("kind", ["png", "tif", "jpg", "npy", "csv", "turned.jpg", "deep.tif"])
def test_a_spot_at_the_top_left_starts_there(pks, kind):
    y, x = np.mgrid[1:0:-40j, 0:2:80j]
    values, name = 255 * np.exp(-((x - 0.5) ** 2 + (y - 0.7) ** 2) / 0.1**2), f"a.{kind}"
    if kind in ("npy", "csv"):
        np.save(name, values) if kind == "npy" else np.savetxt(name, values, delimiter=",")
    elif kind == "turned.jpg":
        (exif := Image.Exif())[0x112] = 6
        Image.fromarray(np.rot90(values).astype(np.uint8)).save(name, exif=exif, quality=100)
    else:
        pixels = (200 * values).astype(np.uint16) if "deep" in kind else values.astype(np.uint8)
        Image.fromarray(pixels).save(name, **{"quality": 100} if kind == "jpg" else {})
    keys = ["domain.shape=rectangle", "domain.width=2", "model.rho0=3", "time.end=0", "fem.size=0.1"]
    result = pks("run", "--from", name, "--no-errors", "--json", *(f"--set={key}" for key in keys)).json
    assert result["mass"] == pytest.approx(6, rel=1e-12)
    assert result["aggregates"][0]["centre"] == pytest.approx([0.5, 0.7], abs=0.02)


def test_one_bright_pixel_is_not_missed_in_a_disk(tmp_path):
    values = np.full((500, 500), 1e-6)
    values[100, 300] = 1
    np.save(tmp_path / "a.npy", values)
    start = output.load_start(tmp_path / "a.npy")
    share = 1 / (1 + 1e-6 * 500**2 * np.pi / 4)
    assert start.density(np.array([[0.202, 0.598]]))[0] * (2 / 500) ** 2 == pytest.approx(np.pi * share, rel=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,2\n4,5,1000.25\n",
        "\ufeffsep=;\r\nDish 3;;\r\n;;\r\n0;1,5;2;\r\n4;5;1.000,25;\r\n;;\r\n",
        'name,A,B,C\nfirst,0,1.5,2\nsecond,4,5,"1,000.25"\n',
        "# by a script\n0 1.5 2\n4  5  1.00025e+03",
        "0\t1,5\t2\n4\t5\t1\u00a0000,25\nexported today",
        ",0,1,2\n0,0,1.5,2\n1,4,5,1000.25",
        "x,y,rho\n0,1,0\n1,1,1.5\n2,1,2\n0,0,4\n1,0,5\n2,0,1000.25",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_tables_as_people_save_them(sheet_of, text, encoding):
    assert sheet_of(text, encoding)[0] == pytest.approx(SHEET)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1;1,500\n2;3", "decimals or thousands"),
        ("1,2\n3,x\n5,6", "row 2"),
        ("1,2,3\n4,5", "length"),
        ("x,y,rho\n0,0,1\n1,0,2\n0,0,3", "repeats the point"),
        ("0,0\n0,0", "no mass"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        output.load_start(tmp_path / "a.csv")


def test_an_array_of_objects_is_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, 1]], object))
    with pytest.raises(InputError, match="array of numbers"):
        output.load_start(tmp_path / "a.npy")


def test_a_row_starts_an_interval(tmp_path):
    (tmp_path / "a.csv").write_text("density\n6\n2\n0\n0\n")
    start = output.load_start(tmp_path / "a.csv", load_case(None, {"domain.shape": "interval", "domain.width": 4}))
    assert start.density(np.array([[0.5], [1.5], [3.0]])) == pytest.approx([3, 1, 0], rel=1e-4)


DEEP = (np.arange(12).reshape(3, 4) * 300 + 7).astype(np.uint16)
TIFFS = {
    "rgb": (np.dstack([DEEP] * 3), {"photometric": "rgb"}),
    "planes": (np.array([DEEP] * 3), {"photometric": "rgb", "planarconfig": "separate"}),
    "signed, big-endian": (DEEP.astype(np.int16), {"byteorder": ">", "compression": "zlib"}),
    "doubles": (DEEP * 1e-9, {"compression": "lzw"}),
    "white is zero": (65535 - DEEP, {"photometric": "miniswhite"}),
    "turned": (np.rot90(DEEP), {"extratags": [(274, "H", 1, 6)]}),
}


@pytest.mark.parametrize("kind", [*TIFFS, "png"])
def test_every_bit_of_a_picture_counts(kind):
    if kind == "png":
        raw = bytes(imagecodecs.png_encode(np.dstack([DEEP, np.full_like(DEEP, 65535)])))
    else:
        tifffile.imwrite(buffer := io.BytesIO(), TIFFS[kind][0], **{"photometric": "minisblack"} | TIFFS[kind][1])
        raw = buffer.getvalue()
    values = brightness(raw, [])
    assert values / values.max() == pytest.approx(DEEP / DEEP.max(), rel=1e-5)


def test_a_huge_picture_is_refused_by_its_header(tmp_path):
    Image.new("1", (6000, 6000)).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="limit is 25,000,000"):
        output.load_start(tmp_path / "a.png")


def test_blank_margins_are_an_empty_part_of_the_dish(start_of):
    start = start_of(",,,\n,5,,7\n,,,\n,5,,7\n,,,\n", {"domain": {"shape": "rectangle", "width": 4, "height": 5}})
    values = start.first(np.array([[x + 0.5, y + 0.5] for y in range(5) for x in range(4)])).reshape(5, 4)
    assert values.tolist() == [[0] * 4, [0, 5, 0, 7], [0] * 4, [0, 5, 0, 7], [0] * 4]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# x y rho", "{x},{y},{rho}"),
        ("% Model: a.mph\n% Dimension: 2\n% x   y   u (mol/m^3) @ t=1", "{x}  {y}  {rho}"),
        ('"c","rho","Points:0","Points:1","Points:2"', "1,{rho},{x},{y},0"),
        ("", "{x};{y};{rho}"),
    ],
)
def test_a_list_of_points_is_no_picture(sheet_of, header, row):
    rows = [row.format(x=x, y=1 - y, rho=SHEET[y, x]) for y in range(2) for x in range(3)]
    assert sheet_of("\n".join([header, *rows]))[0] == pytest.approx(SHEET)


@pytest.mark.parametrize("text", ["a,0,1.5,2\nb,4,5,1000.25\nTotal,4,7,1002", "0,1.5,2\n4,5,1000.25\n4,6.5,1002.25"])
def test_totals_are_left_out_with_a_note(sheet_of, text):
    values, notes = sheet_of(text)
    assert values == pytest.approx(SHEET)
    assert "left out" in notes[0]


def along(start, *places):
    return np.array(start.fields(np.array(places, float)[:, None]))


@pytest.mark.parametrize("text", ["x,n\n0,1\n2,5\n3,1\n10,1", "n;x\n1,0;0\n5,0;2\n1;3,0\n1;10", "x,n\n1,3\n2,5\n3,1"])
def test_the_places_of_a_table_count(start_of, text):
    assert along(start_of(text, LINE), 1, 2, 2.5, 8)[0] == pytest.approx([3, 5, 3, 1])


def test_columns_go_into_the_fields_that_they_name(start_of):
    assert along(start_of("x,c\n0,2\n10,4", LINE), 5).ravel() == pytest.approx([1, 3])
    assert along(start_of("c,x,n\n2,0,6\n4,10,8", LINE), 5).ravel() == pytest.approx([7, 3])


def test_scaling_gives_its_factor(start_of):
    start = start_of("x,n\n0,2\n10,6", LINE, as_measured=False)
    assert along(start, 0, 10)[0] == pytest.approx([0.5, 1.5])
    assert "multiplied by 0.25" in " ".join(start.notes)


@pytest.mark.parametrize("source", ["r,rho\n0,3\n1,1", "2.5\n1.5", "picture"])
def test_a_radial_run_takes_a_column_a_table_or_a_picture(pks, source):
    if source == "picture":
        y, x = np.mgrid[-0.99:0.99:100j, -0.99:0.99:100j]
        np.save(name := "a.npy", 3 - 2 * np.hypot(x, y) + 0.5 * x)
    else:
        Path(name := "a.csv").write_text(source)
    keys = ["domain.symmetry=radial", "time.end=0", 'measures.half={of="rho", at=[0, 0.5]}']
    reply = pks("run", "--from", name, "--as-measured", "--no-errors", "--json", *(f"--set={key}" for key in keys))
    assert reply.json["measures"]["half"]["value"] == pytest.approx(2, abs=0.01)


def test_an_array_in_memory_is_a_start():
    start = output.load_start(np.array([2.0, 6.0]), load_case(None, LINE), as_measured=True)
    assert along(start, 2.5, 5)[0] == pytest.approx([2, 4])
