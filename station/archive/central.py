"""The PostgreSQL database that many stations share. The local archive is its outbox."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from pydantic import Field, model_validator

from station.archive.chain import ChainEvent, DamagedEntry, Entry, unpacked
from station.archive.schema import NO_NEST
from station.archive.selection import COLUMNS, Progress, Selection, Summary, storable
from station.archive.store import DOCUMENT_KINDS, Archive
from station.archive.withdrawals import as_withdrawn
from station.errors import BenchFault, SettingError, StationError
from station.files.audio import Audio
from station.files.settings import Settings
from station.files.sources import sources_sha256
from station.record import Record

if TYPE_CHECKING:
    import psycopg

Connection: TypeAlias = "psycopg.Connection[tuple[Any, ...]]"

FORMAT = 1
PASSWORD_VARIABLE = "STATION_DB_PASSWORD"
BATCH = 50
"""Entries to a transaction: few enough that an interruption repeats little."""
TIMEOUT_S = 5
"""A server on a factory's network that is silent for this long is taken to be down."""
_LINK = ("position", "previous", "hash", "body")
_FOR_SUMMARIES = ("takes", "withdrawn")
_check_columns = attrgetter("result", "passed", "value", "margin", "at_hz", "unit")
_FOLLOWING = """CASE WHEN verdict = 'invalid' THEN (
    SELECT id FROM station.records AS later
    WHERE (later.station, later.serial, later.recipe)
        = (records.station, records.serial, records.recipe) AND later.position > records.position
    ORDER BY later.position LIMIT 1) END"""
"""A withdrawn pass's next attempt is always the record that withdraws it."""
_WHOLE = f"body, verdict, {_FOLLOWING}"


class CentralSettings(Settings):
    """Where the central database is. Its password is the variable STATION_DB_PASSWORD."""

    host: str = Field(min_length=1)
    port: int = Field(default=5432, ge=1, le=65535)
    database: str = "loudspeakers"
    user: str = "station"
    sslmode: Literal["disable", "prefer", "require", "verify-ca", "verify-full"] = "prefer"

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, data: Any) -> Any:
        mend = f"Put the password in the environment variable {PASSWORD_VARIABLE}"
        for key, value in data.items() if isinstance(data, Mapping) else ():
            if key == "password":
                raise SettingError("A password does not belong in a file", mend, key=key)
            if key in ("host", "database", "user") and re.search(r"://|=|:.*@", str(value)):
                raise SettingError(f"`{key}` takes a name, not a connection string", mend, key=key)
        return data


@contextmanager
def connected(settings: CentralSettings) -> Iterator[Connection]:
    """A connection whose every error is a BenchFault that says what to do."""
    try:
        import psycopg
    except ImportError as error:
        raise StationError(
            "The central database needs the package psycopg",
            "Install the station with its extra `factory`",
        ) from error
    place = f"The central database {settings.database} on {settings.host}:{settings.port}"
    try:
        with psycopg.connect(
            host=settings.host,
            port=settings.port,
            dbname=settings.database,
            user=settings.user,
            password=os.environ.get(PASSWORD_VARIABLE),
            sslmode=settings.sslmode,
            client_encoding="utf8",
            application_name="station",
            autocommit=True,
            # A pulled cable sends no goodbye; without these the wait for an answer is hours.
            connect_timeout=TIMEOUT_S,
            keepalives_idle=TIMEOUT_S,
            keepalives_interval=TIMEOUT_S,
            tcp_user_timeout=4000 * TIMEOUT_S,
        ) as connection:
            (found,) = connection.execute("SELECT format FROM station.format").fetchone() or (0,)
            if found != FORMAT:
                raise BenchFault(
                    f"{place} has format {found}; this version uses {FORMAT}", "Upgrade the station"
                )
            yield connection
    except psycopg.Error as error:
        cause = str(error).partition("\n")[0].rpartition("failed: ")[2]
        if isinstance(error, psycopg.ProgrammingError):
            mend = "Set it up with deploy/postgres/schema.sql, and grant station_writer to the user"
        elif "certificate" in cause:
            mend = "Name the server's root certificate in the environment variable PGSSLROOTCERT"
        elif "password" in cause:
            mend = f"Check the user, and the environment variable {PASSWORD_VARIABLE}"
        else:
            mend = "Check the server and the network; records wait on this station until then"
        # The driver's error holds its connection, and that holds the password.
        raise BenchFault(f"{place} cannot be used: {cause}", mend) from None


def has_summaries(connection: Connection) -> bool:
    """Whether the server has been given deploy/postgres/summaries.sql."""
    query = "SELECT to_regclass('station.tallies') IS NOT NULL"
    return bool(connection.execute(query).fetchall()[0][0])


def _nest_sql(connection: Connection, needed: bool = False) -> str:
    """SQL for a record's nest. A database of the first release has no column for it."""
    query = "SELECT FROM pg_attribute WHERE (attrelid, attname) = (%s::regclass, 'nest')"
    if connection.execute(query, ["station.records"]).rowcount:
        return "nest"
    if needed:
        raise BenchFault(
            "The central database cannot tell nests apart yet",
            "Have its owner run deploy/postgres/summaries.sql; records wait on this station",
        )
    return NO_NEST


def sync(
    archive: Archive,
    settings: CentralSettings,
    *,
    everything: bool = False,
    progress: Progress = iter,
) -> int:
    """Sends what waits in the outbox, and gives the number of entries sent.

    An entry leaves the outbox only after the server has committed it, and the server ignores an
    id that it has. So after any interruption, calling this again gives each entry exactly once.
    """
    waiting = progress(archive.settled_entries() if everything else archive.pending_entries("sync"))
    sent, damaged = 0, 0
    with connected(settings) as connection:
        connection.execute("SET synchronous_commit = on")
        while batch := list(islice(waiting, BATCH)):
            sound = {entry: text for entry in batch if (text := entry.proven_text())}
            _send(connection, archive, sound)
            archive.entries_done("sync", sound)
            sent += len(sound)
            damaged += len(batch) - len(sound)
    if damaged:
        raise BenchFault(f"Damaged entries were not sent ({damaged})", "Run `station verify`")
    return sent


def _send(connection: Connection, archive: Archive, texts: Mapping[Entry, bytes]) -> None:
    records, checks, events, documents = [], [], [], set[str]()
    withdrawn = archive.withdrawn()
    further: tuple[str, ...] = _FOR_SUMMARIES if has_summaries(connection) else ()
    nests = []
    for entry, text in texts.items():
        link = [getattr(entry, column) for column in _LINK]
        if entry.kind == "event":
            event = ChainEvent.from_json(text)
            events.append((event.id, event.time, event.kind, event.text, event.operator, *link))
            continue
        record = Record.from_json(text)
        if record.id in withdrawn:  # in its columns, so that the server's views honour it
            record = as_withdrawn(record, withdrawn[record.id])
        facts = (record.takes, record.id in withdrawn) if further else ()
        records.append((*Summary.of(record).to_row(), *link, *facts))
        nests.append(record.nest)
        checks += [(record.id, at, *_check_columns(each)) for at, each in enumerate(record.checks)]
        documents |= {record.hashes[kind] for kind in DOCUMENT_KINDS if kind in record.hashes}
    if any(nests):
        further += (_nest_sql(connection, needed=True),)
        records = [(*row, nest) for row, nest in zip(records, nests, strict=True)]
    # Stations share documents, so each has a transaction of its own: two cannot deadlock.
    for sha256 in documents:
        query = "SELECT 1 FROM station.documents WHERE sha256 = %s"
        if not connection.execute(query, (sha256,)).fetchone():
            parts = enumerate(archive.document(sha256).items())
            with connection.transaction():
                _insert(connection, "documents", [(sha256, part, *file) for part, file in parts])
    with connection.transaction():
        _insert(connection, f"records ({', '.join(COLUMNS + _LINK + further)})", records)
        _insert(connection, "checks", checks)
        _insert(connection, "events", events)


def _insert(connection: Connection, table: str, rows: Sequence[Sequence[Any]]) -> None:
    with connection.cursor() as cursor:
        for row in rows:
            marks = ", ".join(["%s"] * len(row))
            cursor.execute(
                f"INSERT INTO station.{table} VALUES ({marks}) ON CONFLICT DO NOTHING",
                [storable(each) if isinstance(each, str) else each for each in row],
            )


def _record_of(body: bytes, verdict: str, following: str | None) -> Record:
    record = Record.from_json(unpacked(body))
    return record if record.verdict == verdict else as_withdrawn(record, following or "")


class Central:
    """Looks up the records of every station, in order of time."""

    def __init__(self, settings: CentralSettings) -> None:
        self.settings = settings

    def find(self, selection: Selection) -> Iterator[Record]:
        return (_record_of(*row[:-1]) for row in self._rows(_WHOLE, selection))

    def readable(self, ids: Iterable[str]) -> Iterator[Record]:
        """The records with these ids, in any order, without any that is damaged."""
        query = f"SELECT {_WHOLE} FROM station.records WHERE id = ANY(%s)"
        with connected(self.settings) as connection:
            rows = connection.execute(query, [list(ids)], binary=True).fetchall()
        for row in rows:
            with suppress(DamagedEntry):
                yield _record_of(*row)

    def summaries(self, selection: Selection) -> Iterator[Summary]:
        return map(Summary.from_row, self._rows(f"{', '.join(COLUMNS)}, ''", selection))

    def count(self, selection: Selection) -> int:
        with connected(self.settings) as connection:
            where, values = selection.where("%s", nest=_nest_sql(connection))
            rows = f"SELECT FROM station.records WHERE {where} LIMIT %s"
            query = f"SELECT count(*) FROM ({rows}) AS each"
            return int(connection.execute(query, (*values, selection.limit)).fetchall()[0][0])

    def get(self, record_id: str) -> Record:
        for record in list(self.find(Selection(id=record_id))):
            return record
        raise StationError(f"The central database has no record {record_id}")

    def documents(self, record: Record, kind: str) -> dict[str, bytes]:
        """The files of the record's `recipe`, `limits` or `setup`, in the order they were given."""
        query = "SELECT name, content FROM station.documents WHERE sha256 = %s ORDER BY part"
        with connected(self.settings) as connection:
            rows = connection.execute(query, (record.hashes.get(kind, ""),)).fetchall()
        sources: dict[str, bytes] = dict(rows)
        if not sources or sources_sha256(sources) != record.hashes[kind]:
            what = f"The central database lacks the {kind} that {record.serial} was tested with"
            raise StationError(what)
        return sources

    def capture(self, record: Record, take: int | None = None) -> Audio:
        """Always an error, which says where the capture is."""
        raise StationError(f"The capture is kept only on its bench, {record.station}")

    def _rows(self, columns: str, selection: Selection) -> Iterator[tuple[Any, ...]]:
        """Each ends with its nest."""
        way = "DESC" if selection.newest_first else "ASC"
        with (
            connected(self.settings) as connection,
            connection.transaction(),
            # Named, so the server holds the rows.
            connection.cursor("selection", binary=True) as cursor,
        ):
            nest = _nest_sql(connection)
            where, values = selection.where("%s", nest=nest)
            query = (
                f"SELECT {columns}, {nest} FROM station.records WHERE {where} "
                f"ORDER BY utc_ms {way}, position {way} LIMIT %s"
            )
            yield from cursor.execute(query, (*values, selection.limit))
