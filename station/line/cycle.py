"""A unit's cycle: busy, measure, save, and only then signal the verdict."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from station.errors import BenchFault, InvalidCode
from station.files.plugins import plugins_of
from station.hardware.fixture import unwatched
from station.hardware.scanner import Label
from station.limits.binding import BoundLimits
from station.line.box_watch import BoxWatch
from station.line.events import Judged, Notice, Started, Topic
from station.line.record_writer import RecordWriter, explained
from station.line.reference_units import reviewed
from station.line.takes import Attempt, Equipment
from station.line.trigger import Trigger
from station.record import Record, Role, Verdict
from station.workspace.condition import BenchPart
from station.workspace.folder import Workspace
from station.workspace.health import HealthBoard
from station.workspace.recipe_cache import LoadedRecipe

WITHHELD = (
    "The fixture was told `invalid`, not `pass`, because the sound card is simulated. "
    "To try a fixture with simulated units, set simulator.may_signal_pass in station.yaml"
)


@dataclass(frozen=True)
class AdmittedUnit:
    """A unit that the rules have let in."""

    label: Label
    loaded: LoadedRecipe
    limits: BoundLimits | None
    role: Role
    attempt: int
    operator: str
    notes: tuple[str, ...]
    fields: Mapping[str, str] = field(default_factory=dict)
    request_id: str = ""


class Cycle:
    """Tests one admitted unit on the bench's devices, and tells the fixture its verdict."""

    def __init__(
        self,
        workspace: Workspace,
        equipment: Equipment,
        trigger: Trigger,
        record_writer: RecordWriter,
        health: HealthBoard,
        box: BoxWatch,
    ) -> None:
        self._workspace = workspace
        self._equipment = replace(equipment, turn=self._turn)
        self._box = box
        self._trigger = trigger
        self._record_writer = record_writer
        self._health = health

    def test(self, unit: AdmittedUnit) -> Judged:
        """Whatever goes wrong ends in an `invalid` record, with the fixture safe."""
        fixture, folder = self._equipment.devices.fixture, self._workspace.folder
        told = {"recipe": unit.loaded.path.stem, "fields": dict(unit.fields)}
        told |= {"nest": self._workspace.nest} if self._workspace.nest else {}
        fixture.name_unit(vars(unit.label) | told, folder)
        try:
            return self._test(unit)
        finally:
            fixture.name_unit({}, folder)

    def _test(self, unit: AdmittedUnit) -> Judged:
        plan, serial = unit.loaded.plan, unit.label.serial
        self._equipment.emit(Started(serial, plan.recipe.name, unit.attempt, unit.role))
        early = self._workspace.bench.rules.stop_at_first_failure and unit.role == "production"
        attempt = Attempt(self._equipment, plan, unit.limits, serial, stop_early=early)
        flac, faulty = None, False
        try:
            record = self._measure(unit, attempt)
            flac = attempt.flac()
            self._equipment.controls.watch()
        except Exception as error:
            self.signal("safe")
            record, faulty = self._spoiled(unit, attempt, error), True
            with suppress(Exception):  # the cause may be the capture itself
                flac = attempt.flac()
        judged = self._record_writer.keep(
            record, flac, unit.loaded.documents, attempt.earlier_flacs
        )
        if not (judged.saved or faulty):
            self.signal("safe")
        self._trigger.rearm()
        return self._announce(judged)

    def signal(self, *actions: str, grade: str = "") -> BenchFault | None:
        """Handshake actions, which nothing aborts."""
        try:
            with self._health.using(BenchPart.FIXTURE):
                for action in actions:
                    graded = {"grade": grade} if grade and action == "pass" else {}
                    self._equipment.devices.fixture.act(action, unwatched, **graded)
        except BenchFault as fault:
            return fault
        except Exception as error:
            return BenchFault(explained(error))
        return None

    def check_devices(self, loaded: LoadedRecipe | None) -> None:
        """This also brings back a device that has been mended, before the next unit needs it."""
        devices = self._equipment.devices
        with suppress(BenchFault), self._health.using(BenchPart.FIXTURE):
            devices.fixture.ready()
        # A card that is sounding for another nest works, and must not be touched.
        with suppress(BenchFault), devices.turns.if_free() as free:
            if loaded and free:
                kept_hz = devices.turns.rate_hz if self._workspace.nest else 0
                self._ready_card(kept_hz or loaded.plan.rate_hz)

    def explain_signal(self, record: Record) -> None:
        """Says why the fixture was not told of this pass, if it was not."""
        if self._withholds(record):
            self._equipment.emit(Notice(Topic.PASS_WITHHELD, WITHHELD))

    def _withholds(self, record: Record) -> bool:
        return record.verdict == Verdict.PASS and self._workspace.bench.withholds_pass

    def _ready_card(self, rate_hz: int) -> None:
        devices = self._equipment.devices
        with self._health.using(BenchPart.SOUND_CARD):
            devices.sound_card.ready(rate_hz)
        devices.turns.rate_hz = rate_hz

    @contextmanager
    def _turn(self, rate_hz: int) -> Iterator[None]:
        """Every sound is played in a turn. A station's only box never has to wait for one."""
        with self._equipment.devices.turns.turn(self._box.wait_for_turn):
            self._box.had_turn()
            self._ready_card(rate_hz)
            yield

    def _measure(self, unit: AdmittedUnit, attempt: Attempt) -> Record:
        devices, plan = self._equipment.devices, unit.loaded.plan
        with self._health.using(BenchPart.FIXTURE):
            devices.fixture.ready()
        if fault := self.signal("busy"):
            raise fault
        if devices.simulator:
            devices.simulator.load(unit.label.serial, plan.recipe.name, inputs=plan.setup.inputs)
        inspection = attempt.run()
        # A fixture that died during the sound may have let go of the unit.
        with self._health.using(BenchPart.FIXTURE):
            devices.fixture.ready()
        facts = self._facts(unit, attempt)
        record = reviewed(
            inspection.record(**facts),
            unit.limits,
            lambda limits: attempt.inspect(limits).record(**facts),
        )
        return replace(
            record,
            product=unit.label.product or record.product,
            not_run=attempt.not_run,
            take_outcomes=inspection.take_outcomes,
            notes=(*record.notes, *unit.notes, *[WITHHELD] * self._withholds(record)),
        )

    def _spoiled(self, unit: AdmittedUnit, attempt: Attempt, error: Exception) -> Record:
        plan, reason = unit.loaded.plan, explained(error)
        return Record(
            verdict=Verdict.INVALID,
            reasons=(reason,),
            take_outcomes=attempt.outcomes(reason),
            invalid_code=error.code if isinstance(error, BenchFault) else InvalidCode.OTHER,
            product=unit.label.product,
            recipe=plan.recipe.name,
            revision=plan.recipe.revision,
            hashes=unit.loaded.hashes,
            channels=plan.setup.inputs,
            not_run=attempt.not_run,
            notes=unit.notes,
            **self._facts(unit, attempt),
        )

    def _facts(self, unit: AdmittedUnit, attempt: Attempt) -> dict[str, Any]:
        calibration, fixture = self._workspace.calibration, self._workspace.bench.fixture
        boards = () if isinstance(fixture, str) else fixture.boards
        return {
            "serial": unit.label.serial,
            "id": uuid.uuid4().hex,
            "station": self._workspace.bench.name,
            "nest": self._workspace.nest,
            "operator": unit.operator,
            "lot": unit.label.lot,
            "attempt": unit.attempt,
            "role": unit.role,
            "fields": unit.fields,
            "request_id": unit.request_id,
            "plugins": plugins_of([*unit.loaded.plan.recipe.steps, *boards]),
            "simulated": self._workspace.bench.simulated,
            "calibration": calibration.summary() if calibration else None,
            "takes": attempt.takes,
        }

    def _announce(self, judged: Judged) -> Judged:
        record = judged.record
        action = "idle" if record.verdict == Verdict.UNJUDGED else record.verdict.value
        fault = self.signal("invalid" if self._withholds(record) else action, grade=record.grade)
        if fault:
            self.signal("safe")
        if record.verdict != Verdict.PASS:
            return judged
        if fault is None:
            self._record_writer.release(record)
            return judged
        judged = self._record_writer.withdraw(record, f"The pass could not be signalled. {fault}")
        self.signal("invalid")
        return judged
