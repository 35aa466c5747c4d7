"""One unit's way through the steps of a plan, retakes included."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from station.analysis.crossed_nests import check_not_crossed
from station.analysis.inspection import Inspection, inspect
from station.analysis.sync import Unheard
from station.analysis.takes import needs_another, outcomes_of, verdict_of
from station.errors import InvalidCode
from station.files.audio import encode_flac, quantise
from station.files.hashes import audio_sha256
from station.hardware.interfaces import MAX_LATENCY_S
from station.limits.binding import BoundLimits
from station.line.controls import Controls
from station.line.events import Listener, Progress, Prompt
from station.recipe.passage import Passage
from station.recipe.plan import Plan
from station.record import Floats, Take, Verdict
from station.steps.fixture import FixtureStep
from station.steps.prompt import PromptStep
from station.workspace.devices import Devices

FIRST_LATENCY_S = 0.15
"""What is waited for before any latency is known; enough for a wired unit on most sound cards."""
LATENCY_MARGIN_S = 0.003
"""Added to the longest recent latency, since units do not all sit alike."""
REMEMBERED_UNITS = 8
"""After so many units, one long latency no longer slows the line."""
PROGRESS_S = 0.1
"""How often the screen hears of the progress, and the lid is looked at."""
TOO_LATE = (
    f"The latency is over {MAX_LATENCY_S:g} s: the signal was heard, but not its end. "
    "Lower audio.buffer_ms, or the delay in the unit or its link"
)


@dataclass(frozen=True)
class Equipment:
    """What stays from one attempt to the next."""

    devices: Devices
    controls: Controls
    emit: Listener
    check_lid: Callable[[], None]
    retakes: int
    latencies_s: deque[float] = field(default_factory=lambda: deque(maxlen=REMEMBERED_UNITS))
    encoder: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1))
    turn: Callable[[int], AbstractContextManager[object]] = nullcontext
    """Waits for the sound card, and keeps it for this nest, ready at the given rate."""

    @property
    def expected_latency_s(self) -> float:
        return _with_margin(max(self.latencies_s, default=FIRST_LATENCY_S))


class Attempt:
    """Runs the steps of a plan on one unit, and again while noise leaves its verdict open."""

    def __init__(
        self,
        equipment: Equipment,
        plan: Plan,
        limits: BoundLimits | None,
        serial: str,
        stop_early: bool,
    ) -> None:
        self.takes = 1
        self.earlier_flacs: dict[int, bytes] = {}
        """The captures of the takes before the last that did not pass, by number from 1."""
        self._earlier: list[Inspection] = []
        self._equipment = equipment
        self._plan = plan
        self._limits = limits
        self._serial = serial
        self._stop_early = stop_early
        self._recordings: list[Floats] = []
        self._answers: dict[str, bool] = {}
        self._done: set[int] = set()
        self._inspection: Inspection | None = None
        self._encoding: Future[bytes] | None = None
        self._reported_at = 0.0

    def flac(self) -> bytes | None:
        """The capture that was last inspected."""
        return self._encoding.result() if self._encoding else None

    @property
    def not_run(self) -> tuple[str, ...]:
        left = [item for index, item in enumerate(self._plan.sequence) if index not in self._done]
        return tuple(
            name
            for item in left
            for name in (item.names if isinstance(item, Passage) else [item.name])
        )

    def run(self) -> Inspection:
        sequence = self._plan.sequence
        heard = [index for index, item in enumerate(sequence) if isinstance(item, Passage)]
        first, end = (heard[0], heard[-1] + 1) if heard else (0, 0)
        opening, body, closing = range(first), range(first, end), range(end, len(sequence))
        self._run(opening)
        self._run(body)
        while take := self._left_open():
            # Steps between passages have changed the bench, and only the recipe can change it back.
            if len(heard) < len(body):
                self._run(closing)
                if not (take := self._left_open()):  # a wrong answer has decided it
                    closing = range(0)
                    break
                self._done.clear()
                self._answers.clear()
            if take.verdict != Verdict.PASS and (flac := self.flac()):
                self.earlier_flacs[self.takes] = flac
            self._earlier.append(take)
            self.takes += 1
            self._recordings, self._inspection, self._encoding = [], None, None
            self._done -= set(body)
            self._run([index for index in (*opening, *body) if index not in self._done])
        self._run(closing)
        last = self._inspection or self.inspect(self._limits)
        return verdict_of([*self._earlier, last], self._earlier_hashes)

    def _left_open(self) -> Inspection | None:
        """This take, if it calls for another and one is allowed."""
        take = self._inspection
        if take is None or self.takes > self._equipment.retakes:
            return None
        if take.invalid_code == InvalidCode.UNANSWERED:
            # The sound has passed, and the last questions wait until the takes are over.
            take = replace(take, verdict=Verdict.PASS, reasons=(), invalid_code=None)
        return take if needs_another([*self._earlier, take]) else None

    def outcomes(self, reason: str) -> tuple[Take, ...]:
        """Of the takes so far, if there were several and this reason broke the last off."""
        earlier = outcomes_of(self._earlier, self._earlier_hashes)
        return (*earlier, Take(Verdict.INVALID, reason)) if earlier else ()

    @property
    def _earlier_hashes(self) -> dict[int, str]:
        return {number: audio_sha256(flac) for number, flac in self.earlier_flacs.items()}

    def inspect(self, limits: BoundLimits | None) -> Inspection:
        """What has been recorded and answered so far. Only a whole plan can pass."""
        played = len(self._recordings)
        passages = played if played < len(self._plan.passages) else None
        found = inspect(self._plan, limits, self._capture, passages=passages, answers=self._answers)
        # A bench records for as long as any latency may be, so only a longer one cuts it short.
        late = found.cut_short and not isinstance(found.analysis.spoiled, Unheard)
        return replace(found, reasons=(TOO_LATE,), invalid_code=InvalidCode.LATE) if late else found

    @property
    def _capture(self) -> Floats:
        first, *more = self._recordings
        return np.concatenate(self._recordings, axis=1) if more else first

    @property
    def _decided(self) -> bool:
        """Whether this take is better left unfinished."""
        if (take := self._inspection) is None:
            return False
        unplayed = len(self._recordings) < len(self._plan.passages)
        return (take.disturbed and unplayed) or (self._stop_early and take.verdict == Verdict.FAIL)

    def _run(self, indices: Sequence[int]) -> None:
        """Fixture steps are never left out: they hand the unit back and restore the bench."""
        for index in indices:
            item = self._plan.sequence[index]
            self._equipment.controls.watch()
            if isinstance(item, FixtureStep):
                self._report(item.name)
                self._equipment.devices.fixture.act(item.action, self._equipment.controls.watch)
            elif self._decided:
                continue
            elif isinstance(item, Passage):
                with self._equipment.turn(self._plan.rate_hz):
                    self._play(item)
            else:
                self._ask(item)
            self._done.add(index)

    def _ask(self, step: PromptStep) -> None:
        self._equipment.controls.forget_answers()
        self._equipment.emit(Prompt(self._serial, step.name, step.question))
        self._answers[step.name] = self._equipment.controls.await_answer(step.timeout_s)
        if self._recordings:
            self._inspection = self.inspect(self._limits)

    def _play(self, passage: Passage) -> None:
        """Waits for the latency that recent units had, and for more only if this one needs it."""
        equipment, earlier, rate_hz = self._equipment, self._recordings, self._plan.rate_hz
        equipment.check_lid()
        equipment.devices.sound_card.play(passage.signal)
        waited_s, wanted_s = 0.0, equipment.expected_latency_s
        while wanted_s > waited_s:
            self._recordings, waited_s = earlier, wanted_s
            self._recordings = [*earlier, self._record(passage, waited_s)]
            # On another core, while the analysis runs.
            self._encoding = equipment.encoder.submit(encode_flac, self._capture, rate_hz)
            self._inspection = inspection = self.inspect(self._limits)
            wanted_s = _wanted_latency_s(inspection, waited_s)
        if overheard := equipment.devices.overheard:
            heard = dict(zip(self._plan.setup.inputs, self._recordings[-1], strict=True))
            own = (heard[mic] for mic in passage.microphones)
            check_not_crossed(passage.played, passage.finder, own, overheard)
        if inspection.latency_s is not None:
            equipment.latencies_s.append(inspection.latency_s)

    def _record(self, passage: Passage, latency_s: float) -> Floats:
        rate_hz = self._plan.rate_hz
        frames = passage.signal.shape[1] + math.ceil(latency_s * rate_hz)

        def watch(done: float) -> None:
            self._equipment.controls.watch()
            if time.monotonic() - self._reported_at >= PROGRESS_S:
                at_s = min(done * frames / rate_hz, passage.duration_s)
                begun = [step for step in passage.steps if step.start_s <= at_s]
                self._report((begun[-1] if begun else passage.steps[0]).name, at_s)
                self._equipment.check_lid()

        recording = self._equipment.devices.sound_card.capture(frames, watch)
        self._equipment.check_lid()
        return quantise(recording)

    def _report(self, step: str, at_s: float = 0.0) -> None:
        self._reported_at = time.monotonic()
        durations_s = [passage.duration_s for passage in self._plan.passages]
        played_s = sum(durations_s[: len(self._recordings)]) + at_s
        self._equipment.emit(Progress(step, played_s / (sum(durations_s) or 1), self.takes))


def _with_margin(latency_s: float) -> float:
    return min(max(latency_s, 0.0) + LATENCY_MARGIN_S, MAX_LATENCY_S)


def _wanted_latency_s(inspection: Inspection, waited_s: float) -> float:
    """A signal that is late can look like any spoiled capture, or like a dead unit."""
    analysis, found_s = inspection.analysis, inspection.latency_s
    if found_s is None or analysis.silent or (analysis.spoiled and not analysis.disturbed):
        return MAX_LATENCY_S
    return _with_margin(found_s) if found_s > waited_s else waited_s
