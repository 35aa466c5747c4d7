"""The controller of one test box: it walks the table in `states`. One thread runs it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from station.errors import StationError
from station.line.admission import Admission
from station.line.assignment import Assignment
from station.line.box_watch import QUICKEST_SWAP_S, TRIGGER_POLL_S, BoxWatch
from station.line.common import Common
from station.line.controls import Controls
from station.line.cycle import AdmittedUnit, Cycle
from station.line.events import (
    Accepted,
    Event,
    Listener,
    Notice,
    Prompt,
    Ready,
    Refusal,
    Refused,
    RefusedError,
    Topic,
)
from station.line.record_writer import explained
from station.line.reference_units import EXPECTED
from station.line.request import Request
from station.line.request_queue import RequestQueue
from station.line.rules import Rules
from station.line.states import BoxState, Change, Stage
from station.line.takes import Equipment
from station.line.trigger import Trigger
from station.workspace.devices import Devices
from station.workspace.folder import Workspace
from station.workspace.health import HealthBoard, calibration_health, limits_health
from station.workspace.recipe_cache import RecipeCache


class Controller:
    """Takes each unit from its scan or trigger to its one reply. `state` is all it knows of it."""

    def __init__(
        self,
        workspace: Workspace,
        devices: Devices,
        controls: Controls,
        health: HealthBoard,
        emit: Listener,
        requests: RequestQueue,
        common: Common,
    ) -> None:
        self._workspace, self._devices, self._health = workspace, devices, health
        self._controls, self._emit, self._requests = controls, emit, requests
        bench, archive, memory = workspace.bench, common.archive, common.memory
        self._start, self._common = bench.start, common
        self._trigger = trigger = Trigger(bench.start, devices.fixture)
        self._box = box = BoxWatch(
            workspace.nest, trigger, controls, health, common.whereabouts, emit, self._signal_idle
        )
        recipes = RecipeCache(workspace, box.wait_for_files)
        self.assignment = Assignment(workspace, archive, recipes, memory, emit)
        self._rules = Rules(workspace, archive, common.record_writer, memory)
        self._admission = Admission(workspace, archive, self.assignment, self._rules, memory, emit)
        equipment = Equipment(
            devices, controls, self._emit_from_test, trigger.check_lid, bench.rules.retakes
        )
        self._cycle = Cycle(workspace, equipment, trigger, common.record_writer, health, box)

    @property
    def state(self) -> BoxState:
        return self._box.state

    def do(self, work: Callable[[], None], request: Request | None = None) -> None:
        """Nothing that goes wrong in it stops the line. A refusal is the reply to `request`."""
        try:
            work()
        except Exception as error:
            self._emit(replace(_refusal_of(error), request=request))

    def open(self) -> None:
        self.assignment.show()
        self._cycle.signal("safe")
        self._common.record_writer.withdraw_held()

    def serve(self, timeout_s: float) -> None:
        """Carries out the next request, or if none comes in this time, reads the trigger."""
        polled = self._trigger.kind != "scan"
        often = polled or self._workspace.nest
        queued = self._requests.get(min(timeout_s, TRIGGER_POLL_S) if often else timeout_s)
        self.do(self._box.follow_serial)
        if queued is None:
            if polled and not self._requests.closed:
                self.do(self.poll_trigger)
        elif (request := queued.request) is None:
            self.cancel("it was aborted")
        elif request.may_test and self._controls.stopping.is_set():
            self._requests.refuse(request)
        else:
            self.do(lambda: self.request(request, queued.at), request)
        if queued or self._box.shown is None:
            self.do(self.show_ready)

    def show_ready(self) -> None:
        if self.assignment.loaded:
            self._health.post(limits_health(self.assignment.loaded.limits))
        state = self.state
        serial = state.label.serial if state.label and state.stage is Stage.ARMED else ""
        awaited = self._trigger.kind if serial or self._start.automatic_serial else "scan"
        self._box.show(
            Ready(awaited, serial, self._admission.hold(), state.stage is Stage.TRIGGERED)
        )

    def check_bench(self) -> None:
        self._cycle.check_devices(self.assignment.loaded)
        self._health.post(calibration_health(self._workspace))
        with suppress(StationError):
            self._common.shift.turn_over()

    def request(self, request: Request, came_at: float | None = None) -> None:
        before, since = self.state, came_at or time.monotonic()
        if request.stray or request.attended:
            self._card_or_stray(request, since)
            return
        if not self._admission.offers_unit(request):
            self._assign(request, before.refusal)
            self._emit(Accepted(request=request))
            return
        self.cancel("another unit was scanned")
        # An edge belongs to the unit that it came with: one that awaits its scan, or a retest's.
        label = before.label if request.retest else None
        edge = before.edge if label or before.stage is Stage.TRIGGERED else None
        fields = before.fields if label else request.fields
        self._box.go(
            Change.OFFER, label=label, edge=edge, request=request, fields=fields, since=since
        )
        with self._refusing():
            if request.feed and self._devices.simulator is None:
                raise RefusedError(Refusal.BAD_REQUEST, "Only a simulated line can feed a unit.")
            self._assign(request, before.refusal)
            self._admit(request, request.at_once or request.feed is not None)

    def cancel(self, reason: str) -> None:
        """Ends the wait of a serial for its trigger."""
        self._box.cancel(reason)

    def poll_trigger(self) -> None:
        kind, timeout_s = self._trigger.kind, self._start.timeout_s
        if self._box.waited_s > timeout_s:
            self.cancel(f"the {kind} did not start it in {timeout_s:g} s")
        edge = self._box.read_trigger()
        if self.state.edge and not self._trigger.holds(self.state.edge):
            self._box.amend(edge=None)
            if self.state.stage is Stage.TRIGGERED:
                self._box.go(Change.CANCEL)
        if edge and self.state.stage is Stage.ARMED:
            self._box.go(Change.TRIGGER, edge=edge, **self.state.unit)
        elif edge:
            self._box.go(Change.TRIGGER, edge=edge)
        # A lid may be shut before the scan, and a PLC's serial may be slower than its input.
        patience_s = {"plc": timeout_s, "lid": math.inf}.get(kind, 0.0)
        if self.state.stage is Stage.TRIGGERED:
            if self._start.automatic_serial or self._box.waited_s >= patience_s:
                self._box.go(Change.OFFER, edge=self.state.edge)
            elif edge:
                self._signal_idle()  # the last verdict is not this unit's
        if self.state.stage is Stage.ADMITTING:
            with self._refusing():
                self._admit(Request(scan=""), at_once=True)

    def _card_or_stray(self, request: Request, came_at: float) -> None:
        """This nest's card, or a label that had no nest. A verdict newer than the card stays."""
        if request.stray:
            self._box.doubt("a label was scanned without its nest")
        elif self.state.stage is Stage.TESTED and came_at >= self.state.since:
            self._signal_idle()
        self._emit(Accepted(request=request))

    def _signal_idle(self) -> None:
        self._cycle.signal("idle")

    def _assign(self, request: Request, last_refusal: Refused | None) -> None:
        self._admission.assign(request, lambda: self._box.forget_unit("the recipe was changed"))
        if request.override:
            self._admission.override(request.pin, last_refusal)
            self._box.amend(refusal=None)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        """Another unit may be on the bench by now, so a refusal takes the last verdict away."""
        try:
            yield
        except Exception as error:
            refused = _refusal_of(error)
            if self.state.stage is Stage.TESTING:
                self._cycle.signal("safe")
            elif self.state.stage is not Stage.ADMITTING:
                return  # the reply has been given
            self._trigger.rearm()
            self._cycle.signal("busy", "invalid")
            capped = refused if refused.code is Refusal.RETEST_CAP else None
            self._box.go(Change.REFUSE, refused, refusal=capped, **self._box.for_a_retest)

    def _admit(self, request: Request, at_once: bool) -> None:
        label, approval, earlier_edge = self.state.label, self.state.approval, self.state.edge
        if not (label and approval):
            scanned = label or self._admission.label_of(request)
            label, approval = self._admission.approve(self.state, scanned, self._box.wait_for_mes)
            self._box.amend(label=label, approval=approval)
        self._box.claim(label.serial)  # first, so that no other nest adds to its attempts
        unit = self._admission.admit(label, approval, self.state.request)
        kind, edge = self._trigger.kind, self.state.edge
        at_once |= edge is not earlier_edge  # it came during the wait, as to a serial that is armed
        if edge and (kind == "lid" or not at_once):
            self._box.read_trigger()
            if not self._trigger.holds(edge):
                what = "the lid was opened" if kind == "lid" else "the input went off"
                raise self._box.not_started(f"{what} before its test began")
        if edge or at_once or kind == "scan":
            self._test(unit)
        else:
            self._signal_idle()
            self._box.go(Change.WAIT, **self.state.unit)

    def _test(self, unit: AdmittedUnit) -> None:
        with self._requests.turning_away() as others:
            state = self.state
            delayed = state.kept_waiting or self._box.waited_s > QUICKEST_SWAP_S
            if delayed and self._admission.names_another(others, state):
                refusal = self._box.not_started("another unit was scanned before its test began")
                self._box.amend(label=None)
                raise refusal
            if state.request and (fed := state.request.feed) and self._devices.simulator:
                self._devices.simulator.feed(fed.faults, fed.bang, fed.lid_open)
            self._box.another_scanned = lambda: self._admission.names_another(others, state)
            self._box.go(Change.START, edge=state.edge, **state.unit)
            judged = self._cycle.test(unit)
        self._box.go(Change.VERDICT, judged, **self._box.for_a_retest)
        record = judged.record
        self._rules.tested(unit, record.verdict)
        self._cycle.explain_signal(record)
        if record.verdict == EXPECTED.get(record.role):
            text = f"The reference unit {record.serial} gave the verdict that it should"
            self._emit(Notice(Topic.REFERENCE_CHECKED, ". ".join([text, *record.notes])))
        if judged.saved:
            self._common.shift.add(record)

    def _emit_from_test(self, event: Event) -> None:
        if isinstance(event, Prompt):
            event = replace(event, request=self.state.request)
        self._emit(event)


def _refusal_of(error: Exception) -> Refused:
    if isinstance(error, RefusedError):
        return error.refused
    return Refused(Refusal.STATION_FAULT, explained(error))
