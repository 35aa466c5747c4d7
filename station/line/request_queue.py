"""Where requests from any thread wait for the controller's."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from station.line.controls import Controls
from station.line.events import Listener, Refusal, Refused
from station.line.request import Request


@dataclass(frozen=True)
class Queued:
    """A request with the time at which it came. With no request, it is an abort."""

    request: Request | None
    at: float = field(default_factory=time.monotonic)


class RequestQueue:
    """Keeps requests in order, and refuses those that could start a test while one is running."""

    def __init__(self, controls: Controls, emit: Listener) -> None:
        self.closed = False
        self._controls = controls
        self._emit = emit
        self._waiting: deque[Queued] = deque()
        self._changed = threading.Condition()
        self._turned_away: list[Request] | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, request: Request) -> None:
        with self._changed:
            if request.may_test and self._turned_away is not None:
                self._turned_away.append(request)
            elif not self.closed:
                self._waiting.append(Queued(request))
                self._changed.notify()
                return
        self.refuse(request)

    def abort(self) -> None:
        """Ends the test of whatever came before this call, and of nothing after it."""
        with self._changed:
            self._controls.aborting.set()
            self._waiting.append(Queued(None))
            self._changed.notify()

    def close(self) -> None:
        """What waits is still handed out; what comes later is refused."""
        with self._changed:
            self.closed = True
            self._changed.notify()

    def get(self, timeout_s: float) -> Queued | None:
        with self._changed:
            if not (self._waiting or self.closed):
                self._changed.wait(timeout_s)
            queued = self._waiting.popleft() if self._waiting else None
            if all(each.request for each in self._waiting):
                self._controls.aborting.clear()
            return queued

    def refuse(self, request: Request) -> None:
        reason = "the station is stopping" if self.closed else "the station was busy with a unit"
        text = f"This was not taken, because {reason}. Scan it again afterwards."
        self._emit(Refused(Refusal.BUSY, text, request.scan or "", request=request))

    @contextmanager
    def turning_away(self) -> Iterator[list[Request]]:
        """For the length of a test. Gives the requests that it has refused, and adds to them.

        A scan is of the unit that is on the bench now; kept for later it would name another.
        """
        with self._changed:
            waiting = self._waiting
            early = [q.request for q in waiting if q.request and q.request.may_test]
            self._waiting = deque(q for q in waiting if not (q.request and q.request.may_test))
            self._turned_away = turned_away = list(early)
        try:
            for request in early:
                self.refuse(request)
            yield turned_away
        finally:
            with self._changed:
                self._turned_away = None
