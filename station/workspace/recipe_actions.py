"""Which of the fixture's actions, and which outputs, a recipe may use on this bench."""

from __future__ import annotations

from station.errors import StationError
from station.files.text import did_you_mean
from station.hardware.fixture_settings import (
    HANDSHAKE_ACTIONS,
    HANDSHAKE_OUTPUTS,
    FixtureSettings,
    Move,
)
from station.recipe.loading import Recipe
from station.simulator.devices import SimulatedFixture
from station.steps.base import AcousticStep
from station.steps.fixture import FixtureStep
from station.workspace.bench_file import BenchFile
from station.workspace.layout import BENCH_FILE


def action_errors(recipe: Recipe, bench: BenchFile | None) -> list[StationError]:
    """An error for each fixture step whose action the bench lacks, or that signals a verdict.

    With no bench, only the handshake's own names are known to be wrong. A step with no name is
    one that `station check` has put in the place of a faulty one.
    """
    return [
        recipe.document.error(("steps", index, "action"), *problem)
        for index, step in enumerate(recipe.steps)
        if isinstance(step, FixtureStep) and step.name and (problem := _problem(step.action, bench))
    ]


def output_errors(recipe: Recipe, bench: BenchFile | None) -> list[StationError]:
    """An error for each step that names an output which a real bench lacks."""
    count = len(bench.audio.outputs) if bench and not bench.simulated_audio else None
    return [
        recipe.document.error(
            ("steps", index, "output"),
            f"This bench has no output {max(step.outputs)}",
            f"Add its channel to audio.outputs in {BENCH_FILE}",
        )
        for index, step in enumerate(recipe.steps)
        if count and isinstance(step, AcousticStep) and max(step.outputs) > count
    ]


def _problem(action: str, bench: BenchFile | None) -> tuple[str, str] | None:
    if action in HANDSHAKE_ACTIONS:
        return (
            f"'{action}' is an action of the handshake, which only the station may give",
            f"Remove the step, or give its moves an action of another name in {BENCH_FILE}",
        )
    if bench is None:
        return None
    fixture = bench.fixture if isinstance(bench.fixture, FixtureSettings) else SimulatedFixture
    if action not in fixture.action_names:
        usable = [name for name in fixture.action_names if name not in HANDSHAKE_ACTIONS]
        return (
            f"This bench has no fixture action '{action}'",
            did_you_mean(action, usable)
            or f"Add it to fixture.actions in {BENCH_FILE}; `{action}: []` does nothing",
        )
    if isinstance(fixture, FixtureSettings) and (signal := _handshake_signal(action, fixture)):
        return (
            f"The action '{action}' would {signal}, which is the handshake's, before the verdict",
            f"Take that move out of it in {BENCH_FILE}",
        )
    return None


def _handshake_signal(action: str, fixture: FixtureSettings) -> str:
    """What the bench's `pass` action does and its `fail` action does not is a pass signal too."""
    passing, failing = (set(map(_raised, fixture.actions.get(v, ()))) for v in ("pass", "fail"))
    for move in fixture.actions[action]:
        if move.output in HANDSHAKE_OUTPUTS:
            return f"switch the output '{move.output}'"
        if (raised := _raised(move)) and raised in passing - failing:
            return raised
    return ""


def _raised(move: Move) -> str:
    if output := move.set or move.pulse:
        return f"switch the output '{output}'"
    if move.run:
        return f"run '{' '.join(move.run)}'"
    return f"send '{move.send}'" if move.send else ""
