"""The line as HTTP clients see it: its state, and its events as a stream."""

from __future__ import annotations

import asyncio
import json
import threading
from collections.abc import AsyncGenerator, Iterable
from contextlib import suppress
from typing import Any

from station.background.events import ReportWritten
from station.line import events
from station.line.dialogue import reply_to
from station.workspace.condition import Health, OfNest

MOST_UNSENT = 256
"""Events kept for a client that does not read, some ten units' worth. Then its stream ends."""
HEARTBEAT_S = 15.0
"""A quiet stream gets a comment this often, or a proxy would close it."""
STATES = ("stopped", "starting", "prompt", "testing", "waiting", "held", "ready")
"""A box is in the first that holds, and a station with nests in the first that any is in."""
EVENT_NAMES: dict[type, str] = {
    events.Assigned: "assigned",
    events.Ready: "ready",
    events.Started: "started",
    events.AwaitingTurn: "awaiting_turn",
    events.Progress: "progress",
    events.Prompt: "prompt",
    events.Judged: "record",
    events.Refused: "refused",
    events.Notice: "notice",
    events.Shift: "shift",
    events.Stopped: "stopped",
    Health: "health",
    ReportWritten: "report",
}


class BoxView:
    """The state of one test box, as its events have left it."""

    def __init__(self) -> None:
        self.prompt: events.Prompt | None = None
        """The question that is open."""
        self._assigned = events.Assigned("", "", "", "")
        self._ready: events.Ready | None = None
        self._started: events.Started | None = None
        self._health: dict[str, Health] = {}

    def take(self, event: events.Event) -> None:
        match event:
            case events.Assigned():
                self._assigned = event
            case events.Ready():
                self._ready, self._started, self.prompt = event, None, None
            case events.Started():
                self._ready, self._started = events.Ready(), event
            case events.Prompt():
                self.prompt = event
            case events.Progress():
                self.prompt = None
            case events.Judged():
                self._started = self.prompt = None
            case Health():
                self._health[event.part] = event

    def state(self, stopped: bool) -> dict[str, Any]:
        ready, started, prompt = self._ready or events.Ready(), self._started, self.prompt
        holding = stopped, self._ready is None, prompt, started, ready.serial, ready.hold, True
        return {
            "state": next(name for name, holds in zip(STATES, holding, strict=True) if holds),
            "serial": started.serial if started else ready.serial,
            "waiting_for": None if started else ready.waiting_for,
            "hold": _as_reply(ready.hold),
            "prompt": _as_reply(prompt),
            **{key: value for key, value in vars(self._assigned).items() if key != "nest"},
            "health": {
                part: {"condition": each.condition, "text": each.text, "backlog": each.backlog}
                for part, each in self._health.items()
            },
        }


class LineView:
    """Follows a line's events. `hear` never blocks, whatever the clients do."""

    def __init__(self, station: str, simulated: bool, nests: Iterable[str] = ("",)) -> None:
        self.boxes = {name: BoxView() for name in nests}
        self.streams: dict[asyncio.Queue[events.Event], asyncio.AbstractEventLoop] = {}
        self._bench = {"station": station, "simulated": simulated}
        self._stopped = False
        self._lock = threading.Lock()

    def hear(self, event: events.Event) -> None:
        with self._lock:
            self._stopped |= isinstance(event, events.Stopped)
            for name, box in self.boxes.items():
                if isinstance(event, OfNest) and event.nest in ("", name):
                    box.take(event)
            for unsent, loop in self.streams.items():
                if type(event) in EVENT_NAMES:
                    with suppress(RuntimeError):  # the server has ended
                        loop.call_soon_threadsafe(_offer, unsent, event)

    def state(self) -> dict[str, Any]:
        """What `GET /api/state` gives."""
        with self._lock:
            return self._state()

    async def stream(self) -> AsyncGenerator[str, None]:
        """The state, then each event. It ends sooner than leave one out."""
        unsent = asyncio.Queue[events.Event](MOST_UNSENT)
        with self._lock:
            self.streams[unsent], state = asyncio.get_running_loop(), self._state()
        try:
            yield f"event: state\ndata: {json.dumps(state)}\n\n"
            ended = state["state"] == "stopped"
            while not ended:
                try:
                    event = await asyncio.wait_for(unsent.get(), HEARTBEAT_S)
                except TimeoutError:
                    yield ":\n\n"
                    continue
                if unsent.qsize() >= MOST_UNSENT - 1:
                    return
                yield f"event: {EVENT_NAMES[type(event)]}\ndata: {_data(event)}\n\n"
                ended = isinstance(event, events.Stopped)
        finally:
            with self._lock:
                del self.streams[unsent]

    def _state(self) -> dict[str, Any]:
        states = {name: box.state(self._stopped) for name, box in self.boxes.items()}
        if "" in states:
            return states[""] | self._bench
        names = [each["state"] for each in states.values()]
        return {"state": min(names, key=STATES.index), **self._bench, "nests": states}


def _offer(unsent: asyncio.Queue[events.Event], event: events.Event) -> None:
    with suppress(asyncio.QueueFull):
        unsent.put_nowait(event)


def _as_reply(event: events.Event | None) -> Any:
    return event and json.loads(reply_to(event) or "null")


def _data(event: events.Event) -> str:
    """A reply as it is headless, which leaves out its request and the PIN in that."""
    if isinstance(event, events.Ready):
        return json.dumps(event.facts() | {"hold": _as_reply(event.hold)})
    unasked = isinstance(event, events.Judged | events.Prompt) and event.request is None
    return reply_to(event, unasked) or json.dumps(events.facts_of(event), default=str)
