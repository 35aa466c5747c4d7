"""Takes HTTP requests to the line, and gives each its own reply, once for each `id`."""

from __future__ import annotations

import asyncio
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from station.archive.selection import Selection
from station.errors import StationError
from station.hardware.scanner import read_label
from station.line.events import Accepted, Event, Judged, Ready, Refusal, Refused, Stopped
from station.line.line import Line
from station.line.request import Request
from station.record import Record
from station.web.pace import Reader
from station.web.record_routes import settled_record

REMEMBERED_S = 3600.0
"""How long an id is kept: far longer than any retry, and shorter than a counter takes to wrap."""
MOST_REMEMBERED = 10_000
"""Ids kept at once, which is more than a line tests in that time."""
RECALLED = 20
"""The latest records whose ids outlast a restart. It is the last whose reply a crash can lose."""
REQUESTS_PER_S, BURST = 20.0, 100.0
"""More than any machine asks of a line. Beyond it, the screen and the log are spared."""

Ending = Judged | Refused | Accepted


@dataclass
class _Asked:
    request: Request
    at: float
    ending: Future[Ending] | str
    """Once a record is in the archive, only its id."""


class LineRequests:
    """`ask` runs on the server's thread, and `hear` on the line's."""

    def __init__(self, line: Line, reader: Reader) -> None:
        self._line, self._reader, self._archive = line, reader, line.workspace.archive()
        self._lock, self._opening = threading.Lock(), threading.Lock()
        self._waiting: dict[int, tuple[_Asked, Future[Ending]]] = {}
        self._by_id: dict[str, _Asked] = {}
        self._recalled: dict[tuple[str, str, str], tuple[str, float]] = {}
        self._opened = Future[None]()
        self._allowance, self._allowed_at = BURST, time.monotonic()

    def hear(self, event: Event) -> None:
        if isinstance(event, Ready | Stopped) and not self._opened.done():
            self._open()
        if isinstance(event, Judged | Refused | Accepted):
            with self._lock:
                if (waiting := self._waiting.pop(id(event.request), None)) is None:
                    return
                asked, ending = waiting
                key = _key(asked.request)
                if isinstance(event, Refused) and self._by_id.get(key) is asked:
                    del self._by_id[key]  # nothing was tested, so a repeat is a new try
                elif isinstance(event, Judged) and event.saved:
                    asked.ending = event.record.id
            ending.set_result(event)

    async def ask(self, request: Request) -> Ending:
        """The line's reply. A client that hangs up ends nothing, and may ask again for it."""
        if not self._opened.done():
            await asyncio.shield(asyncio.wrap_future(self._opened))
        if request.unreadable:
            ending = self._submit(request, remember=False)
        elif earlier := self._earlier(request):
            if earlier.request != request:
                text = "This id was given to another request. Give each its own."
                return Refused(Refusal.BAD_REQUEST, text, request.scan or "", request=request)
            ending = earlier.ending
        else:
            ending = self._before_restart(request) or self._submit(request, bool(_key(request)))
        if isinstance(ending, str):
            return Judged(await self._reader.run(lambda: self._record(ending)), request=request)
        return await asyncio.shield(asyncio.wrap_future(ending))

    def _submit(self, request: Request, remember: bool) -> Future[Ending] | str:
        ending, now = Future[Ending](), time.monotonic()
        earned = REQUESTS_PER_S * (now - self._allowed_at)
        self._allowance, self._allowed_at = min(BURST, self._allowance + earned), now
        if self._allowance < 1:
            text = "This was not taken, because requests come too fast. Send it again."
            ending.set_result(Refused(Refusal.BUSY, text, request.scan or "", request=request))
            return ending
        self._allowance -= 1
        asked = _Asked(request, now, ending)
        with self._lock:
            self._waiting[id(request)] = asked, ending
            if remember:
                self._by_id[_key(request)] = asked
        self._line.submit(request)
        return ending

    def _earlier(self, request: Request) -> _Asked | None:
        with self._lock:
            while self._by_id:
                key, oldest = next(iter(self._by_id.items()))
                fresh = time.monotonic() - oldest.at < REMEMBERED_S
                if fresh and len(self._by_id) <= MOST_REMEMBERED:
                    break
                del self._by_id[key]
            return self._by_id.get(_key(request))

    def _open(self) -> None:
        with self._opening:  # every nest says that it is ready, each on its own thread
            if not self._opened.done():
                try:
                    self._recall()
                finally:
                    self._opened.set_result(None)

    def _recall(self) -> None:
        """Once the line has opened, and so has withdrawn any pass that a crash left held."""
        since = datetime.now().astimezone() - timedelta(seconds=REMEMBERED_S)
        simulated = self._line.simulated
        latest = Selection(since=since, limit=RECALLED, newest_first=True, simulated=simulated)
        for record in self._archive.readable([s.id for s in self._archive.summaries(latest)][::-1]):
            if record.request_id:
                until = datetime.fromisoformat(record.time).timestamp() + REMEMBERED_S
                for serial in (record.serial, ""):  # a blank one asked for an automatic serial
                    self._recalled[record.request_id, record.nest, serial] = record.id, until

    def _before_restart(self, request: Request) -> str | None:
        """The id of the record that this same request got from the station's last run."""
        nest = self._line.nests.get(request.nest or "")
        if request.scan is None or nest is None:
            return None
        serial = request.scan.strip()
        if not (serial or nest.workspace.bench.start.automatic_serial):
            return None
        with suppress(StationError):
            serial = read_label(serial, nest.workspace.bench.scanner).serial
        record_id, until = self._recalled.get((_key(request), nest.name, serial), ("", 0.0))
        return record_id if time.time() < until else None

    def _record(self, record_id: str) -> Record:
        if (record := settled_record(self._archive, record_id)) is None:
            raise StationError("The unit was tested, but its record cannot be read yet")
        return record


def _key(request: Request) -> str:
    return "" if request.id is None else str(request.id)
