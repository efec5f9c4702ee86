"""A database on disk, in which what arrives in any order is sorted without being held in memory."""

import contextlib
import sqlite3
from collections.abc import Iterator

from snfc.coding._errors import InputError


@contextlib.contextmanager
def spool(schema: str) -> Iterator[sqlite3.Connection]:
    """SQLite gives its file no name, so nothing is left of it however the process ends."""
    try:
        with contextlib.closing(sqlite3.connect("")) as database:
            database.executescript(f"PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; {schema}")
            yield database
    except sqlite3.OperationalError as error:
        if not error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANT")):
            raise
        raise InputError(
            f"cannot keep a temporary copy of the capture: {error}. TMPDIR names its folder"
        ) from None
