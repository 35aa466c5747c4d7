"""What is known of the unit in one test box, and how that is kept true while the unit waits."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from station.errors import BenchFault, InvalidCode
from station.line.common import Whereabouts
from station.line.controls import Controls
from station.line.events import (
    AwaitingTurn,
    Judged,
    Listener,
    Ready,
    Refusal,
    Refused,
    RefusedError,
)
from station.line.states import TRANSITIONS, BoxState, Change, Stage
from station.line.trigger import Edge, Trigger
from station.workspace.condition import BenchPart
from station.workspace.health import HealthBoard

TRIGGER_POLL_S = 0.02
"""How often the trigger's input is read: a tap of a pedal lasts several times as long."""
QUICKEST_SWAP_S = 0.5
"""Nobody takes one unit out, puts another in and scans it in less."""
_UNDER_WAY = (Stage.ADMITTING, Stage.ARMED, Stage.TESTING)


class BoxWatch:
    """Holds a box's `state`. Units can be swapped during any wait, so each wait goes through it."""

    def __init__(
        self,
        nest: str,
        trigger: Trigger,
        controls: Controls,
        health: HealthBoard,
        whereabouts: Whereabouts,
        emit: Listener,
        signal_idle: Callable[[], object],
    ) -> None:
        self.shown: Ready | None = None
        self.another_scanned: Callable[[], bool] = lambda: False
        """During a test: whether a label that is not this unit's has been turned away."""
        self._state, self._nest, self._trigger = BoxState(), nest, trigger
        self._controls, self._health, self._whereabouts = controls, health, whereabouts
        self._emit, self._signal_idle = emit, signal_idle
        self._asked_for_turn: float | None = None
        controls.check_unit = self._check_unit

    @property
    def state(self) -> BoxState:
        return self._state

    @state.setter
    def state(self, state: BoxState) -> None:
        """A serial stays this nest's until its verdict, and while the lid is shut on it."""
        self._state = state
        inside = state.label if state.stage in _UNDER_WAY or state.edge else None
        self._whereabouts.keep_only(self._nest, inside.serial if inside else None)

    def amend(self, **owned: Any) -> None:
        self.state = replace(self.state, **owned)

    def go(self, change: Change, reply: Refused | Judged | None = None, **owned: Any) -> None:
        """The one way to another stage. A request is either handed on or gets its reply here."""
        before, after = self.state, BoxState(TRANSITIONS[self.state.stage, change], **owned)
        assert reply or before.request in (None, after.request), "a request would get no reply"
        self.state, self.shown, self._asked_for_turn = after, None, None
        if reply:
            self._emit(replace(reply, request=before.request))

    def show(self, ready: Ready) -> None:
        if ready != self.shown:
            self.shown = ready
            self._emit(ready)

    @property
    def waited_s(self) -> float:
        return time.monotonic() - self.state.since

    @property
    def for_a_retest(self) -> dict[str, Any]:
        state = self.state
        shut = self._trigger.kind == "lid" and state.label
        return {"label": state.label, "fields": state.fields, "edge": state.edge if shut else None}

    def claim(self, serial: str) -> None:
        """Refuses a serial that another nest has. No retest may then ask for it again."""
        try:
            self._whereabouts.claim(self._nest, serial)
        except RefusedError:
            self.amend(label=None)
            raise

    def cancel(self, reason: str) -> None:
        """Ends the wait of a serial for its trigger."""
        if self.state.stage is Stage.ARMED:
            self.go(Change.CANCEL, self.not_started(reason).refused)

    def forget_unit(self, reason: str) -> None:
        """Neither a trigger nor a retest can start the last serial after this."""
        self.cancel(reason)
        if self.state.stage in (Stage.TESTED, Stage.REFUSED):
            self.go(Change.CANCEL)

    def doubt(self, reason: str) -> None:
        """Another unit may be in the box, unless its lid has stayed shut since the verdict."""
        if self.state.edge and self.state.stage in (Stage.TESTED, Stage.REFUSED):
            return
        if self.state.stage is Stage.TESTED:
            self._signal_idle()
        self.forget_unit(reason)

    def follow_serial(self) -> None:
        if self._whereabouts.in_doubt(self._nest):
            self.doubt("it was scanned for another nest")

    def not_started(self, reason: str, serial: str = "") -> RefusedError:
        serial = self.state.label.serial if self.state.label else serial
        text = f"{serial} was not tested: {reason}. Scan it again."
        return RefusedError(Refusal.NOT_STARTED, text, serial)

    def read_trigger(self) -> Edge | None:
        if not self._health.is_faulty(BenchPart.FIXTURE):
            with suppress(BenchFault), self._health.using(BenchPart.FIXTURE):
                return self._trigger.poll()
        self._trigger.lose_sight()
        return None

    def wait_for_mes(self, serial: str) -> None:
        """Every unit has this wait, so a pedal that is tapped during it must not be missed."""
        self._keep_waiting()
        self.show(Ready("mes", serial))
        if self._controls.aborting.is_set() or self._controls.stopping.is_set():
            raise self.not_started("it was aborted", serial)
        if self._trigger.kind != "scan" and (edge := self.read_trigger()):
            self.amend(edge=self.state.edge or edge)

    def wait_for_files(self, duration_s: float) -> None:
        self._keep_waiting()
        until = time.monotonic() + duration_s
        while (left_s := until - time.monotonic()) > 0:
            time.sleep(min(left_s, TRIGGER_POLL_S))
            if self.state.edge:
                self.read_trigger()

    def wait_for_turn(self) -> None:
        """A test's wait for the sound card. Its fixture is busy, but may not hold the unit."""
        if self._asked_for_turn is None:
            self._asked_for_turn = time.monotonic()
            self._emit(AwaitingTurn())
        if time.monotonic() - self._asked_for_turn > QUICKEST_SWAP_S:
            self.amend(kept_waiting=True)
        self._controls.watch()
        self._trigger.check_lid()

    def had_turn(self) -> None:
        self._asked_for_turn = None

    def _keep_waiting(self) -> None:
        """The last verdict goes, and a lid is watched."""
        if self.state.stage is Stage.ADMITTING and not self.state.kept_waiting:
            self.amend(kept_waiting=True)
            self._signal_idle()

    def _check_unit(self) -> None:
        """Until the verdict, since the label of a unit that went in during a wait may come late."""
        if self._whereabouts.in_doubt(self._nest):
            what = "This serial was scanned for another nest during its test"
        elif self.state.kept_waiting and self._trigger.kind != "lid" and self.another_scanned():
            what = "Another label was scanned, and the unit may have been swapped while it waited"
        else:
            return
        self.amend(label=None)
        raise BenchFault(what, "Scan the unit that is in this nest").coded(InvalidCode.SWAPPED)
