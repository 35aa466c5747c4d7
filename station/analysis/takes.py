"""From the takes of one unit to its verdict: the one rule for the line and for files.

Each take is judged whole, and none is spliced with another. A take that the hall spoiled does not
count. A failure that could be noise must come back to fail the unit, and must be outnumbered by
passes to let it pass: repeating until a take passes would let a loose particle out by luck.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from station.analysis.inspection import Inspection
from station.dsp.detector import PATTERNS
from station.errors import InvalidCode
from station.limits.cells import CellsBound
from station.quantities import SURGE, is_crest, quantity_of, step_of
from station.record import Check, Take, Verdict

_CLICKS = {"impacts", "crackle", "click"}
"""The grids that a loose particle fails. It comes back in the same band, but at other moments."""
_OWN_SIGNS = (*PATTERNS, SURGE)
_SAME_SIZE_DB = 10.0
"""A defect comes back about as loud as it was; two knocks at one place seldom are alike."""
_NEARLY = 0.6
"""Of a cell's allowance. A limit lies far out, since chance has a thousand cells to try. It takes
the one cell that a failure has named this far in only one take of a hundred."""


def needs_another(takes: Sequence[Inspection]) -> bool:
    """Whether one more take could change the unit's verdict."""
    last = takes[-1]
    if last.disturbed:
        return True
    if last.unconfirmed:
        return not _came_back(takes)
    return last.verdict == Verdict.PASS and not _outnumbered(takes)


def outcomes_of(takes: Sequence[Inspection], audio: Mapping[int, str]) -> tuple[Take, ...]:
    """What a record keeps of each take. `audio` has the kept captures' hashes, by number from 1."""
    return tuple(
        Take(take.verdict, next(iter(take.reasons), ""), audio.get(number, ""))
        for number, take in enumerate(takes, 1)
    )


def verdict_of(takes: Sequence[Inspection], audio: Mapping[int, str] | None = None) -> Inspection:
    """The last take, with the verdict that all of them give and the outcome of each."""
    last, doubtful = takes[-1], [take for take in takes if take.unconfirmed]
    if len(takes) == 1:
        return last
    last = replace(last, take_outcomes=outcomes_of(takes, audio or {}))
    if not doubtful or not needs_another(takes):
        return last
    reason = (
        f"Too noisy to judge: {len(doubtful)} of {len(takes)} takes failed, and no failure came "
        f"back. The first: {doubtful[0].reasons[0]}"
    )
    return replace(
        last,
        verdict=Verdict.INVALID,
        reasons=(reason,),
        diagnosis=None,
        invalid_code=InvalidCode.DISTURBED,
    )


def _outnumbered(takes: Sequence[Inspection]) -> bool:
    passes = sum(take.verdict == Verdict.PASS for take in takes)
    return passes > sum(take.unconfirmed and _may_be_a_particle(take) for take in takes)


def _may_be_a_particle(take: Inspection) -> bool:
    """A loose particle makes neither a surge alone, nor a long noise with no pattern."""
    unmet = {quantity_of(check.result) for check in take.checks if not check.passed}
    return unmet != {SURGE} and not ("masking" in unmet and unmet.isdisjoint(PATTERNS))


def _came_back(takes: Sequence[Inspection]) -> bool:
    doubtful = [take for take in takes if take.unconfirmed]
    not_passed = [take for take in takes if take.verdict != Verdict.PASS]
    patterned = any(quantity_of(check.result) == "impacts" for check in takes[-1].checks)
    return any(
        _is_alike(one, other, patterned)
        for first, second in combinations(doubtful, 2)
        for one in first.failed
        for other in second.failed
    ) or any(_nearly_fails_there(*pair) for pair in permutations(not_passed, 2))


def _nearly_fails_there(take: Inspection, other: Inspection) -> bool:
    """Whether the other take comes near its limit in a cell in which this one fails worst.

    A faint defect fills many cells, and which of them pass their limits is luck. A take that the
    hall spoiled says nothing of a level, but may still show what the hall does not make.
    """
    failed = {
        (check.result, check.source)
        for check in take.failed
        if take.unconfirmed and (other.unconfirmed or quantity_of(check.result) in _OWN_SIGNS)
    }
    for bound in take.limits.every if take.limits else ():
        if isinstance(bound, CellsBound) and (bound.name, bound.source) in failed:
            here, there = (bound.allowance_used(each.results) for each in (take, other))
            worst = here.argmax()
            apart_db = abs(here - there).flat[worst] * bound.cells.allow_db.flat[worst]
            if there.flat[worst] >= _NEARLY and apart_db <= _SAME_SIZE_DB:
                return True
    return False


def _is_alike(one: Check, other: Check, patterned: bool) -> bool:
    """Whether two takes' failed checks show the same sound at the same place.

    With `patterned`, the limits can tell a particle's clicks from a knock.
    """
    if abs((one.margin or 0) - (other.margin or 0)) > _SAME_SIZE_DB and one.margin_unit == "dB":
        return False
    if one.excess and other.excess and step_of(one.result) == step_of(other.result):
        first, second = (np.nan_to_num(np.array(each.excess, float)) for each in (one, other))
        both = {quantity_of(one.result), quantity_of(other.result)}
        if both <= _CLICKS and ("impacts" in both or not patterned):
            first, second = first.max(axis=0), second.max(axis=0)
        return first.shape == second.shape and bool(
            first.flat[second.argmax()] > 0 or second.flat[first.argmax()] > 0
        )
    if one.result != other.result:
        return False
    overlap = any(a <= d and c <= b for a, b in one.outside for c, d in other.outside)
    return overlap or not one.outside or is_crest(one.result)
