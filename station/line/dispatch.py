"""Takes each request to its nest. One whose nest is in doubt is refused."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from station.hardware.scanner import without_aim_prefix
from station.line.events import Accepted, Event, Listener, Refusal, Refused
from station.line.request import Request
from station.line.request_queue import RequestQueue
from station.workspace.bench_file import BenchFile

CHOICE_S = 10.0
"""How long a nest's card waits for its label: enough to type one, and less than a unit takes."""
TRAILING_S = 3.0
"""A card that follows a label this soon was scanned at the same box, with no unit loaded since."""
READ_TWICE_S = 1.5
"""The same label again within this time is the scanner's doing, and not a unit that was moved."""


@dataclass
class _Gathering:
    """A request that went to every nest, and their replies so far."""

    request: Request | None
    parts: list[Request]
    replies: list[Refused | Accepted] = field(default_factory=list)


class Dispatch:
    """Hands requests from any thread to the nests, whose events must all pass through `hear`."""

    def __init__(self, bench: BenchFile, emit: Listener) -> None:
        self.bench = bench
        self.queues: Mapping[str, RequestQueue] = {}
        self._emit = emit
        self._gatherings: dict[int, _Gathering] = {}
        self._lock = threading.Lock()

    def submit(self, request: Request) -> None:
        scan = request.scan or ""
        if not self.bench.nests:
            self.queues[""].put(request)
        elif named := self.bench.badge_or_lot(scan):
            # No longer a scan, so that it can wait behind a test: some nest is always in one.
            self._to_all(replace(request, scan=None, **named), request)
        elif (nest := request.nest or "") in self.queues and self.nest_on(scan) is None:
            self.queues[nest].put(request)
        elif request.nest is None and not (request.may_test or request.override):
            self._to_all(request, request)
        else:
            self.refuse(request, self._lack_of_nest(request))

    def refuse(self, request: Request, text: str) -> None:
        """Its unit may be in any nest by now, so none keeps a pass or a serial that waits."""
        if request.scan is not None or request.unreadable:
            self._to_all(Request(scan=request.scan or "", stray=True), None)
        code = Refusal.BAD_REQUEST if request.unreadable else Refusal.NO_NEST
        self._emit(Refused(code, text, request.scan or "", request=request))

    def hear(self, event: Event) -> None:
        """Passes it on. Of the replies to a request that all nests got, a refusal wins."""
        if isinstance(event, Refused | Accepted):
            with self._lock:
                if gathering := self._gatherings.pop(id(event.request), None):
                    gathering.replies.append(event)
                    if gathering.request is None or len(gathering.replies) < len(gathering.parts):
                        return
                    refusals = (each for each in gathering.replies if isinstance(each, Refused))
                    event = replace(next(refusals, Accepted()), request=gathering.request)
        self._emit(event)

    def nest_on(self, scan: str) -> str | None:
        """The name on a nest's card, whatever Caps Lock has made of it. None for any other scan."""
        text = without_aim_prefix(scan.strip()).casefold()
        if not text.startswith(prefix := self.bench.nest_prefix.casefold()):
            return None
        name = text.removeprefix(prefix)
        return next((each for each in self.bench.nests if each.casefold() == name), name)

    def _lack_of_nest(self, request: Request) -> str:
        names = " or ".join(self.queues)
        if request.unreadable:
            return request.unreadable
        if request.nest is not None and request.nest not in self.queues:
            return f"There is no nest '{request.nest}'. Name {names}."
        return f"This was not taken, because its nest is not known. Give `nest`: {names}."

    def _to_all(self, part: Request, request: Request | None) -> None:
        gathering = _Gathering(request, [replace(part, nest=name) for name in self.queues])
        with self._lock:
            self._gatherings |= dict.fromkeys(map(id, gathering.parts), gathering)
        for each, queue in zip(gathering.parts, self.queues.values(), strict=True):
            queue.put(each)


class NestChoice:
    """Ties one scanner's labels to nests: a nest's card is good for the next label, if it is soon.

    A scanner that has a `home` needs no card for that nest.
    """

    def __init__(self, dispatch: Dispatch, home: str | None = None) -> None:
        self._dispatch, self._home = dispatch, home
        self._chosen: str | None = None
        self._chosen_at = self._label_at = -math.inf
        self._label = ""
        self._wary_s = 0.0
        """For so long after that label, a card may be meant for it and not for the next."""
        self._lock = threading.RLock()

    @property
    def nest(self) -> str | None:
        """The one that is chosen now."""
        return self._chosen if time.monotonic() - self._chosen_at < CHOICE_S else None

    def choose(self, name: str) -> None:
        with self._lock:
            self._chosen, self._chosen_at = name, time.monotonic()
        self._dispatch.submit(Request(nest=name, attended=name in self._dispatch.queues))

    def take(self) -> str | None:
        """The chosen nest, for one label or one key."""
        with self._lock:
            nest, self._chosen = self.nest, None
            return nest

    def scan(self, text: str) -> None:
        dispatch, request = self._dispatch, Request(scan=text)
        if not dispatch.bench.nests or dispatch.bench.badge_or_lot(text):
            dispatch.submit(request)
        elif (name := dispatch.nest_on(text)) is not None:
            self.choose(name)
        else:
            with self._lock:
                self._place(request, text.strip())

    def _place(self, request: Request, label: str) -> None:
        now, lapsed = time.monotonic(), self._chosen is not None and self.nest is None
        chosen, again = self.take(), label == self._label
        if again and not (chosen or self._home) and now - self._label_at < READ_TWICE_S:
            return
        # One who scans the label and then the card would give each unit the last one's nest.
        # The same label again is taken, but does not show that the habit has ended.
        doubtful = chosen and self._chosen_at - self._label_at < self._wary_s
        nest = None if lapsed or (doubtful and not again) else chosen or self._home
        self._wary_s = CHOICE_S if nest is None else TRAILING_S if doubtful else 0.0
        self._label, self._label_at = label, now
        if nest is None:
            text = f"{label} was not tested. Scan the nest's card first, and then the label."
            self._dispatch.refuse(request, text)
        else:
            self._dispatch.submit(replace(request, nest=nest))
