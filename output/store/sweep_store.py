"""A sweep's points in an SQLite file, each committed as it finishes."""

import contextlib
import json
import sqlite3
from pathlib import Path
from typing import Any

from ...base import InputError, SolveError
from ..files.destination import require_free, versions
from ..files.folders import SWEEP_FILES, SWEEP_STORE
from ..files.locks import claimed

FORMAT = 1
_APPLICATION = int.from_bytes(b"pks ")
# A commit waits this long for whoever is reading the store.
_SECONDS_OF_PATIENCE = 60


class SweepStore:
    """The folder in which a sweep keeps each point as it is done.

    Args:
        folder: It is made if it is missing.
        force: Whether to drop the points of another sweep that is there.

    Example:
        >>> compare.sweep(line, {"model.f0": [2, 3]}, workers=1, store=output.SweepStore("points"))
    """

    def __init__(self, folder: str | Path, *, force: bool = False) -> None:
        self.path = Path(folder) / SWEEP_STORE
        self._force = force
        self._database: sqlite3.Connection | None = None
        self._held = contextlib.ExitStack()

    def open(self, identity: dict[str, Any]) -> dict[str, dict[str, Any]]:
        require_free([self.path], force=True)
        with contextlib.ExitStack() as stack:
            has_locks = stack.enter_context(claimed(self.path))
            require_free([self.path.with_name(name) for name in SWEEP_FILES], self._force or self.path.exists())
            try:
                address = f"{self.path.absolute().as_uri()}?nolock={int(not has_locks)}"
                database = sqlite3.connect(address, _SECONDS_OF_PATIENCE, uri=True)
                stack.callback(database.close)
                database.execute("BEGIN IMMEDIATE")
                self._prepare(database, identity)
                database.commit()
                results = self._results(database)
            except sqlite3.Error as error:
                raise self._refusal(error) from None
            self._database = database
            self._held = stack.pop_all()
            return results

    @staticmethod
    def _results(database: sqlite3.Connection) -> dict[str, dict[str, Any]]:
        """Read the results by name. A point without a version of its own gets the version that began the sweep."""
        first = json.loads(database.execute("SELECT versions FROM sweep").fetchone()[0])["pks"]
        points = database.execute("SELECT name, result FROM points")
        return {name: {"version": first} | json.loads(result) for name, result in points}

    def _refusal(self, error: sqlite3.Error) -> Exception:
        kind = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if kind in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            return InputError(f"cannot use '{self.path}': it is damaged or not a sweep ({error})")
        if kind in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return InputError(f"cannot use '{self.path}': another program keeps it locked")
        failure = SolveError if kind in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) else InputError
        return failure(f"cannot write '{self.path}': {error}. Is the disk full, or the file read-only?")

    def _prepare(self, database: sqlite3.Connection, identity: dict[str, Any]) -> None:
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            database.execute(f"PRAGMA application_id = {_APPLICATION}")
            database.execute(f"PRAGMA user_version = {FORMAT}")
            database.execute("CREATE TABLE sweep (identity TEXT NOT NULL, versions TEXT NOT NULL)")
            database.execute("CREATE TABLE points (name TEXT PRIMARY KEY, point TEXT NOT NULL, result TEXT NOT NULL)")
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise InputError(f"'{self.path}' is a database, but not a sweep of pks")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) != FORMAT:
            raise InputError(f"'{self.path}' has format {version}, and this release reads format {FORMAT}; upgrade pks")
        known = database.execute("SELECT identity FROM sweep").fetchone()
        earlier = json.loads(known[0]) if known else {}
        changed = sorted(key for key in earlier.keys() | identity.keys() if earlier.get(key) != identity.get(key))
        if not changed:
            return
        if database.execute("SELECT count(*) FROM points").fetchone()[0] and not self._force:
            raise InputError(
                f"'{self.path.parent}' holds a sweep with another {', '.join(changed)}. "
                "Choose another folder, or drop its points with --force"
            )
        database.execute("DELETE FROM points")
        database.execute("DELETE FROM sweep")
        database.execute("INSERT INTO sweep VALUES (?, ?)", (json.dumps(identity), json.dumps(versions())))
        for name in SWEEP_FILES:
            self.path.with_name(name).unlink(missing_ok=True)

    def add(self, name: str, point: dict[str, Any], result: dict[str, Any]) -> None:
        assert self._database is not None
        try:
            with self._database:
                self._database.execute(
                    "REPLACE INTO points VALUES (?, ?, ?)", (name, json.dumps(point), json.dumps(result))
                )
        except sqlite3.Error as error:
            raise SolveError(f"cannot write '{self.path}': {error}. The points so far are kept") from None

    def close(self) -> None:
        self._database = None
        self._held.close()
