"""Pictures and arrays as starts."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from pks import output
from pks.base import InputError
from pks.model import load_case
from pks.output.starts.pictures import brightness
from pks.output.starts.spreadsheets import table_of_numbers

SHEET = np.array([[0, 1.5, 2], [4, 5, 1000.25]])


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
def test_tables_as_people_save_them(text, encoding):
    assert np.array_equal(table_of_numbers(text.encode(encoding), []), SHEET)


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


def test_blank_margins_are_an_empty_part_of_the_dish():
    values = table_of_numbers(b",,,\n,5,,7\n,,,\n,5,,7\n,,,\n", [])
    assert np.nan_to_num(values).tolist() == [[0] * 4, [0, 5, 0, 7], [0] * 4, [0, 5, 0, 7], [0] * 4]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# x y rho", "{x},{y},{rho}"),
        ("% Model: a.mph\n% Dimension: 2\n% x   y   u (mol/m^3) @ t=1", "{x}  {y}  {rho}"),
        ('"c","rho","Points:0","Points:1","Points:2"', "1,{rho},{x},{y},0"),
        ("", "{x};{y};{rho}"),
    ],
)
def test_a_list_of_points_is_no_picture(header, row):
    rows = [row.format(x=x, y=1 - y, rho=SHEET[y, x]) for y in range(2) for x in range(3)]
    assert np.array_equal(table_of_numbers("\n".join([header, *rows]).encode(), []), SHEET)


@pytest.mark.parametrize("text", ["a,0,1.5,2\nb,4,5,1000.25\nTotal,4,7,1002", "0,1.5,2\n4,5,1000.25\n4,6.5,1002.25"])
def test_totals_are_left_out_with_a_note(text):
    assert np.array_equal(table_of_numbers(text.encode(), notes := []), SHEET)
    assert "left out" in notes[0]
