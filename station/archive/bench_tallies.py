"""Tallies worked out from a bench's archive when they are asked for. Nothing is written to it."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from station.archive.database import reading
from station.archive.lookup import BODY, SUMMARY
from station.archive.schema import nest_sql
from station.archive.selection import Selection, utc_ms
from station.archive.store import Archive
from station.archive.tallies import GROUPS, LastTest, Tallies
from station.archive.withdrawals import NOT_HELD, withdrawn_by_sql

AT_A_TIME = 1000
"""Tests that are counted between two rests: some hundredths of a second."""
LAST_RECORDS = 10_000
"""The latest records, in which the bench's names and recipes are looked for."""
_PIECE = 2048
"""Compressed bytes to read at a time. The first piece nearly always holds the number of takes."""
_KEYS = ", ".join(("utc_ms", "simulated", *GROUPS))


def _relations(stands: str, nest: str) -> str:
    """The SQL that gives an archive the central database's relations, for this connection."""
    of_unit = (
        f"FROM records INDEXED BY records_serial WHERE {stands} AND verdict IN ('pass', 'fail') "
        "AND (serial, recipe, simulated) = (test.serial, test.recipe, test.simulated)"
    )
    return f"""
        PRAGMA temp_store = MEMORY;
        CREATE TEMP VIEW counted_tests AS SELECT *, takes_at(position) AS takes,
            position IS (SELECT min(position) {of_unit}) AS is_first,
            (SELECT verdict {of_unit} ORDER BY position DESC) AS final_verdict,
            (SELECT cause {of_unit} AND verdict = 'fail' ORDER BY position) AS unit_cause
        FROM (SELECT position, {SUMMARY}, {nest} AS nest
            FROM records INDEXED BY records_time WHERE {stands}) AS test;
        CREATE TEMP VIEW counted_units AS SELECT * FROM counted_tests WHERE is_first;
        CREATE TEMP TABLE counted ({_KEYS}, verdict, takes, is_first, final_verdict, cause);
        CREATE TEMP VIEW tallies AS SELECT {_KEYS}, utc_ms AS first_ms, utc_ms AS last_ms,
            1 AS tests, verdict IN ('pass', 'fail') AS verdicts, verdict = 'invalid' AS invalid,
            takes > 1 AS retaken, 1 AS takes_known, is_first AS units,
            is_first AND verdict = 'pass' AS first_passes,
            is_first AND final_verdict = 'pass' AS final_passes
        FROM counted;
        CREATE TEMP VIEW cause_tallies AS
        SELECT {_KEYS}, cause, 1 AS units FROM counted WHERE is_first AND cause IS NOT NULL;
    """


class TakesRead:
    """Each record's number of takes, which is in no column and so is remembered once read."""

    def __init__(self) -> None:
        self._by_position = bytearray()

    def at(self, connection: sqlite3.Connection, position: int) -> int:
        self._by_position += bytes(max(0, position + 1 - len(self._by_position)))
        if not self._by_position[position]:
            # A damaged record is for verification to name, and must not blank the whole page.
            with (
                suppress(zlib.error, sqlite3.OperationalError, ValueError),
                connection.blobopen("chain", "body", position, readonly=True) as body,
            ):
                self._by_position[position] = _takes_in(body)
        return self._by_position[position] or 1


def _takes_in(body: sqlite3.Blob) -> int:
    """Only the start of the record is read, up to its checks."""
    inflater, text, mark = zlib.decompressobj(), b"", b',"checks":'
    while mark not in text and (piece := body.read(_PIECE)):
        text += inflater.decompress(piece)
    return int(json.loads(text.partition(mark)[0] + b"}").get("takes", 1))


@contextmanager
def bench_tallies(
    archive: Archive, takes: TakesRead, rest: Callable[[], None]
) -> Iterator[Tallies]:
    """`rest` is called between the parts of a long count."""
    with reading(archive.path) as connection:
        connection.create_function("takes_at", 1, partial(takes.at, connection))
        settled = f"{NOT_HELD} AND {withdrawn_by_sql(connection)} IS NULL"
        stands = f"role = 'production' AND {settled}"
        connection.executescript(_relations(stands, nest_sql(connection)))
        yield _BenchTallies(connection, settled, rest)


class _BenchTallies(Tallies):
    _mark = "?"

    def __init__(self, connection: sqlite3.Connection, settled: str, rest: Callable[[], None]):
        self._connection, self._settled, self._rest = connection, settled, rest
        self._period: tuple[int, int] | None = None

    def last_tests(self) -> list[LastTest]:
        query = (
            f"SELECT {', '.join(LastTest._fields)}, max(position) FROM records "
            f"WHERE position > (SELECT max(position) FROM records) - ? AND {self._settled} "
            "GROUP BY station"
        )
        return [LastTest(*row[:-1]) for row in self._rows(query, [LAST_RECORDS])]

    def recipes(self) -> list[str]:
        latest = "SELECT recipe, position FROM records ORDER BY position DESC LIMIT ?"
        query = f"SELECT recipe FROM ({latest}) GROUP BY recipe ORDER BY max(position) DESC"
        return [name for (name,) in self._rows(query, [LAST_RECORDS])]

    def _count(self, selection: Selection) -> None:
        start = utc_ms(selection.since) if selection.since else 0
        end = utc_ms(selection.until) if selection.until else 2**62
        if self._period == (start, end):
            return
        self._period = start, end
        self._rows("DELETE FROM counted", [])
        ahead = "SELECT utc_ms + 1 FROM records WHERE utc_ms >= ? ORDER BY utc_ms LIMIT 1 OFFSET ?"
        while start < end:
            stop = min([end, *(ms for (ms,) in self._rows(ahead, [start, AT_A_TIME]))])
            self._rows(
                f"INSERT INTO counted SELECT {_KEYS}, verdict, takes, is_first, final_verdict, "
                "unit_cause FROM counted_tests WHERE utc_ms >= ? AND utc_ms < ?",
                [start, stop],
            )
            start = stop
            self._rest()

    def _rows(self, query: str, values: Sequence[Any]) -> list[Any]:
        return self._connection.execute(query, values).fetchall()

    def _bodies(self, ids: Sequence[str]) -> Iterator[bytes]:
        for each in ids:
            yield self._rows(f"SELECT {BODY} FROM records WHERE id = ?", [each])[0][0]
