"""The golden and the known-bad unit: their checks in each shift, and the golden's correction."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

from station.archive.selection import Selection
from station.archive.store import DOCUMENT_KINDS, Archive
from station.errors import StationError
from station.limits.binding import BoundLimits
from station.limits.golden import corrected
from station.line.record_writer import invalidated
from station.record import Record, Role, Verdict
from station.workspace.bench_file import BenchFile
from station.workspace.recipe_cache import KEPT, LoadedRecipe

EXPECTED: dict[Role, Verdict] = {"golden": Verdict.PASS, "known_bad": Verdict.FAIL}


def reviewed(
    record: Record, limits: BoundLimits | None, judged_by: Callable[[BoundLimits], Record]
) -> Record:
    """The record, after the further checks of a golden or known-bad unit if it is one."""
    if record.role == "known_bad" and record.verdict == Verdict.PASS:
        return invalidated(
            record, "The known-bad unit passed, so the bench misses defects. Call an engineer."
        )
    if record.role != "golden" or record.verdict == Verdict.INVALID:
        return record
    try:
        moved = _corrected(limits, record)
    except StationError as error:
        if record.verdict == Verdict.FAIL:
            return replace(record, reasons=(*record.reasons, str(error)))
        return invalidated(record, str(error))
    if moved:
        return judged_by(moved)
    if limits and limits.golden:
        note = f"The limits were not moved: their golden unit is {limits.golden.serial}"
        return replace(record, notes=(*record.notes, note))
    return record


def _corrected(limits: BoundLimits | None, golden: Record) -> BoundLimits | None:
    """Only the unit whose curves the limits hold can tell how far the bench has moved."""
    if limits is None or limits.golden is None or limits.golden.serial != golden.serial:
        return None
    return corrected(limits, golden.results, golden.id)


@dataclass(frozen=True)
class _Proof:
    """What a reference unit's record does for the recipe and limits that are loaded."""

    holds: bool
    limits: BoundLimits | None = None


class References:
    """Says from the archive which reference units are due, and how the limits have moved."""

    def __init__(self, bench: BenchFile, archive: Archive, nest: str = "") -> None:
        self._nest = nest
        self._bench = bench
        self._archive = archive
        self._proof_of = lru_cache(maxsize=2 * KEPT)(self._read_proof)

    def serials(self, loaded: LoadedRecipe) -> dict[Role, str]:
        named = self._bench.rules.references
        units = named.get(loaded.path.stem) or named.get(loaded.plan.recipe.name)
        return {role: serial for role in EXPECTED if (serial := getattr(units, role, None))}

    def role(self, loaded: LoadedRecipe, serial: str) -> Role:
        roles = {serial: role for role, serial in self.serials(loaded).items()}
        return roles.get(serial, "production")

    def due(self, loaded: LoadedRecipe, shift: datetime) -> dict[Role, str]:
        serials = self.serials(loaded).items()
        return {role: each for role, each in serials if not self._proof(loaded, role, shift).holds}

    def limits(self, loaded: LoadedRecipe, shift: datetime) -> BoundLimits | None:
        """The loaded ones, moved by this shift's golden unit if it has passed."""
        return self._proof(loaded, "golden", shift).limits or loaded.limits

    def _proof(self, loaded: LoadedRecipe, role: Role, shift: datetime) -> _Proof:
        """Only the latest check counts: one that went wrong takes back an earlier one."""
        if serial := self.serials(loaded).get(role):
            selection = Selection(serial=serial, recipe=loaded.plan.recipe.name, since=shift)
            selection = replace(selection, role=role, nest=self._nest, newest_first=True, limit=1)
            for summary in self._archive.summaries(selection):
                return self._proof_of(loaded, summary.id)
        return _Proof(False)

    def _read_proof(self, loaded: LoadedRecipe, record_id: str) -> _Proof:
        if (record := next(self._archive.readable([record_id]), None)) is None:
            return _Proof(False)
        alike = record.simulated == self._bench.simulated and all(
            record.hashes.get(kind) == loaded.hashes.get(kind) for kind in DOCUMENT_KINDS
        )
        if alike and record.verdict == EXPECTED[record.role]:
            with suppress(StationError):
                golden = record.role == "golden"
                return _Proof(True, _corrected(loaded.limits, record) if golden else None)
        return _Proof(False)
