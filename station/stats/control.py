"""Control charts of one bench's latest units, from their checks alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from station.record import Check, Floats, Record, Verdict
from station.stats.capability import Capability, capability, western_electric
from station.stats.drift import drifting
from station.stats.statistics import has_defect

FEWEST_POINTS = 5
"""Fewer make a chart whose control limits mean nothing."""


class Reading(NamedTuple):
    """What a chart takes from a check: a single value itself, and of a curve its margin."""

    value: float
    margin: float
    unit: str
    lower: float | None
    upper: float | None

    @classmethod
    def of(cls, check: Check) -> Reading | None:
        if check.margin is None or check.value is None or check.side == "equals" or check.guard:
            return None
        if check.at_hz is not None or check.at_ms is not None:
            return cls(check.margin, check.margin, check.margin_unit, 0.0, None)
        lower, upper = (mask[0][1] if mask else None for mask in (check.lower, check.upper))
        return cls(check.value, check.margin, check.unit, lower, upper)


@dataclass(frozen=True)
class ChartedUnit:
    """The little that the charts need of a unit's first verdict."""

    passed: bool
    has_defect: bool
    limits_sha256: str
    readings: Mapping[tuple[str, str], Reading]
    """By result and by the chart's name."""

    @classmethod
    def of(cls, record: Record) -> ChartedUnit:
        readings = {}
        for check in record.checks:
            if reading := Reading.of(check):
                single = check.at_hz is None and check.at_ms is None
                readings[check.result, check.label + ("" if single else " margin")] = reading
        passed = record.verdict == Verdict.PASS
        return cls(passed, has_defect(record), record.hashes.get("limits", ""), readings)


@dataclass(frozen=True, eq=False)
class ControlChart:
    """One number for each unit, in the order of testing."""

    result: str
    name: str
    latest: Reading
    units: list[int]
    """Which of the units that were given each value belongs to."""
    values: Floats
    drift: list[int]
    """The values at which the operator's screen would warn of a drift."""

    @cached_property
    def capability(self) -> Capability:
        return capability(self.values, self.latest.lower, self.latest.upper)

    @cached_property
    def signals(self) -> dict[int, list[int]]:
        """For each Western Electric rule, the values that complete its pattern."""
        found = western_electric(self.values, self.capability.mean, self.capability.sigma_within)
        return {rule: at.tolist() for rule, at in found.items()}


def control_charts(units: Sequence[ChartedUnit]) -> list[ControlChart]:
    """Those that drift first, then the least capable. The units come oldest first.

    As in `station stats`, units with a defect are left out. New limits start the charts afresh.
    """
    if not units:
        return []
    newest_first = reversed(range(len(units)))
    alike = takewhile(lambda at: units[at].limits_sha256 == units[-1].limits_sha256, newest_first)
    sound = [at for at in alike if not units[at].has_defect][::-1]
    charts = []
    for key in dict.fromkeys(key for at in sound for key in units[at].readings):
        own = [at for at in sound if key in units[at].readings]
        if len(own) < FEWEST_POINTS:
            continue
        readings = [units[at].readings[key] for at in own]
        passes = [place for place, at in enumerate(own) if units[at].passed]
        warned = drifting(readings[place].margin for place in passes)
        drift = [place for place, warns in zip(passes, warned, strict=True) if warns]
        values = np.array([each.value for each in readings])
        charts.append(ControlChart(*key, readings[-1], own, values, drift))
    return sorted(charts, key=_urgency)


def _urgency(chart: ControlChart) -> tuple[int, float]:
    cpk = chart.capability.cpk
    return -len(chart.drift), np.inf if cpk is None else cpk
