"""A sweep's points in an SQLite file, each committed as it finishes."""

import json
import sqlite3
from pathlib import Path
from typing import Any

from ..base import InputError, SolveError
from .destination import require_free, versions
from .folders import SWEEP_FILES

FORMAT = 1
_APPLICATION = int.from_bytes(b"pks ")


class SweepStore:
    """Give one to `pks.compare.sweep`. With `force`, the points of a different sweep in `folder` are dropped."""

    def __init__(self, folder: str | Path, *, force: bool = False) -> None:
        self.path, self._force = Path(folder) / "sweep.sqlite", force
        self._database: sqlite3.Connection | None = None

    def open(self, identity: dict[str, Any]) -> dict[str, dict[str, Any]]:
        require_free([self.path.with_name(name) for name in SWEEP_FILES], self._force or self.path.exists())
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            database = self._database = sqlite3.connect(self.path, timeout=1)
            # Held until we close, which keeps a second sweep out of this folder.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            self._prepare(database, identity)
            database.commit()
            return {name: json.loads(result) for name, result in database.execute("SELECT name, result FROM points")}
        except sqlite3.Error as error:
            cause = "another sweep is using it" if "locked" in str(error) else f"it is damaged or not a sweep ({error})"
            raise InputError(f"cannot use '{self.path}': {cause}") from None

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
        if self._database:
            self._database.close()
            self._database = None
