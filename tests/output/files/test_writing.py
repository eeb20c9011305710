"""No output is lost: to a second writer, a link, a full disk or a file system without locks."""

import errno
import io
import os
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from pks import compare, output
from pks.base import SolveError
from pks.output.files import destination, locks

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX locks, links and limits")
SHORT = ["--set", "time.end=1", "--no-errors"]
HOLD = "import sys, pathlib; from pks.output.files.locks import claimed, draft_prefix\np = pathlib.Path(sys.argv[1])\n"
HOLD += "with claimed(p): p.with_name(draft_prefix(p) + 'x').mkdir(); print(flush=True); input()"


@pytest.fixture(params=[True, False], ids=["locks", "no locks"])
def either_file_system(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if not request.param:
        monkeypatch.setattr("fcntl.flock", unsupported)


@pytest.mark.parametrize(
    ("held", "words"),
    [
        ("a.h5", ["run", *SHORT, "-o", "a.h5", "--force"]),
        ("a.h5", ["run", "-o", "link.h5", "--resume"]),
        ("b.vtu", ["export", "a.h5", "-o", "b.vtu", "--force"]),
        ("b.png", ["run", *SHORT, "-o", "b.h5", "-o", "b.png"]),
        ("r/index.html", ["validate", "-o", "r", "--force"]),
        ("b.json", ["threshold", "-o", "b.json"]),
        ("s/sweep.sqlite", ["sweep", "--vary", "model.f0=1", "-o", "s", "--force"]),
    ],
)
def test_a_second_writer_is_refused_and_a_reader_is_not(pks, either_file_system, held, words):
    pks("run", *SHORT, "-o", "a.h5")
    Path("link.h5").symlink_to("a.h5")
    before = Path("a.h5").read_bytes()
    with locks.claimed(Path(held)):
        reply = pks(*words)
        assert pks("export", "a.h5", "-o", "c.csv").status == 0
    assert (reply.status, "another command is writing" in reply.err) == (2, True)
    assert Path("a.h5").read_bytes() == before
    assert sorted(os.listdir()) == ["a.h5", "c.csv", "c_modes.csv", "link.h5"]


def test_a_killed_writer_blocks_nobody_and_is_cleared_away(pks):
    with subprocess.Popen([sys.executable, "-c", HOLD, "a.h5"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert pks("run", *SHORT, "-o", "a.h5").status == 2
        other.kill()
    assert pks("run", *SHORT, "-o", "a.h5").status == 0
    assert os.listdir() == ["a.h5"]


def test_a_run_notices_that_its_file_was_replaced(case, tmp_path):
    def replace_it(stage, share):
        (tmp_path / "other").write_text("theirs")
        (tmp_path / "other").replace(tmp_path / "a.h5")

    with pytest.raises(SolveError, match="has replaced"):
        output.run_to_file(case(time__end=1), tmp_path / "a.h5", progress=replace_it)
    assert (tmp_path / "a.h5").read_text() == "theirs"


def test_a_link_stays_a_link(pks):
    pks("run", *SHORT, "-o", "far/a.h5")
    Path("far/a.h5").chmod(0o640)
    Path("a.h5").symlink_to("far/a.h5")
    assert pks("run", "-o", "a.h5", "--resume", "--set", "time.end=2").status == 0
    assert Path("a.h5").is_symlink()
    assert (output.open_run("far/a.h5").t, Path("far/a.h5").stat().st_mode & 0o777) == (2, 0o640)


@pytest.mark.parametrize(
    "words",
    [
        ["export", "a.h5", "-o", "b.xdmf"],
        ["mesh", "--set", "fem.size=0.02", "-o", "b.med"],
        ["sweep", "--vary", "model.f0=1", "-o", "b"],
    ],
    ids=str,
)
def test_a_full_disk_is_named(pks, words):
    import resource

    pks("run", *SHORT, "-o", "a.h5")
    size = 3_000 if "sweep" in words else 100_000
    done = subprocess.run(
        [sys.executable, "-B", "-m", "pks.cli", *words],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "'b" in done.stderr
    assert "damaged" not in done.stderr
    assert set(os.listdir()) <= {"a.h5", "b"}


def test_a_run_outlives_an_export_that_fails(pks, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("meshio.write", full)
    reply = pks("run", *SHORT, "-o", "a.vtu")
    assert (reply.status, "a.h5" in reply.err, output.open_run("a.h5").status) == (1, True, "finished")


@pytest.mark.parametrize("by_hand", [False, True])
def test_room_is_really_reserved(tmp_path, monkeypatch, by_hand):
    if by_hand:
        monkeypatch.delattr(os, "posix_fallocate", raising=False)
    with (tmp_path / "a").open("w+b") as file:
        file.write(b"kept")
        destination.reserve(file, 1_000_000)
    assert (tmp_path / "a").stat().st_blocks * 512 >= 1_000_000
    assert (tmp_path / "a").read_bytes() == b"kept".ljust(1_000_000, b"\0")


def test_counts_reach_the_disk_after_the_data_and_before_the_next(monkeypatch):
    from pks.output.store.run_layout import Saved, _commit

    class File(io.BytesIO):
        def fileno(self):
            return 0

    file, synced = File(b"data"), []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(len(file.getvalue())))
    _commit(file, 4, Saved())
    assert synced == [4, 4 + 7 * 8]


def test_a_sweeps_store_can_be_read_while_it_runs(case, tmp_path, either_file_system):
    counts = []

    def progress(stage, share):
        database = sqlite3.connect(tmp_path / "sweep.sqlite", timeout=0)
        counts.append(database.execute("SELECT count(*) FROM points").fetchone()[0])
        database.close()

    compare.sweep(
        case(time__end=0), {"model.f0": [1]}, errors=False, store=output.SweepStore(tmp_path), progress=progress
    )
    assert counts == [0, 1]
