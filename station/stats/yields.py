"""Yield and the causes of failure, for a shift, a lot or a station."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from station.archive.selection import Summary
from station.archive.tallies import MS_PER_HOUR
from station.record import Verdict


class Yields:
    """Counts units, first-pass and final yield and causes from attempts, given oldest first.

    A unit is a serial under one recipe, with a pass or a fail.
    Invalid attempts, unjudged measurements and reference checks are counted apart.
    """

    def __init__(self, summaries: Iterable[Summary] = ()) -> None:
        self.first_tests = 0
        """Units whose first verdict is here; the others came back from an earlier selection."""
        self.first_passes = 0
        self.passed = 0
        """Units whose latest verdict is a pass."""
        self.retests = 0
        self.invalid = 0
        self.unjudged = 0
        self.references = 0
        self.causes: Counter[str] = Counter()
        """Why each unit that failed did so the first time; `most_common()` is the Pareto."""
        self._latest: dict[str, bool] = {}
        self._failed: set[str] = set()
        self._without_verdict: Counter[str] = Counter()
        self._span_ms: tuple[int, int] | None = None
        for summary in summaries:
            self.add(summary)

    def add(self, summary: Summary) -> bool:
        """Says whether this was a production unit's first verdict."""
        unit = f"{summary.recipe}\0{summary.serial}"
        if summary.role != "production":
            self.references += 1
        elif summary.verdict in (Verdict.PASS, Verdict.FAIL):
            return self._add_verdict(unit, summary)
        else:
            # A withdrawn pass and the record that withdraws it are one test.
            self.invalid += summary.verdict == Verdict.INVALID and not summary.withdrawn_by
            self.unjudged += summary.verdict == Verdict.UNJUDGED
            if unit not in self._latest:
                self._without_verdict[unit] += 1
        return False

    def _add_verdict(self, unit: str, summary: Summary) -> bool:
        passed = summary.verdict == Verdict.PASS
        first_attempt = 1 + self._without_verdict.pop(unit, 0)
        first = unit not in self._latest and summary.attempt <= first_attempt
        self.first_tests += first
        self.first_passes += first and passed
        self.retests += not first
        self.passed += passed - self._latest.get(unit, False)
        if unit not in self._latest:
            start, end = self._span_ms or (summary.utc_ms, summary.utc_ms)
            self._span_ms = min(start, summary.utc_ms), max(end, summary.utc_ms)
        self._latest[unit] = passed
        if not passed and unit not in self._failed:
            self._failed.add(unit)
            self.causes[summary.cause] += 1
        return first

    @property
    def units(self) -> int:
        return len(self._latest)

    @property
    def first_pass_percent(self) -> float | None:
        return 100 * self.first_passes / self.first_tests if self.first_tests else None

    @property
    def final_percent(self) -> float | None:
        return 100 * self.passed / self.units if self.units else None

    @property
    def units_per_hour(self) -> float | None:
        """From the first unit to the last, breaks included."""
        start, end = self._span_ms or (0, 0)
        return (self.units - 1) * MS_PER_HOUR / (end - start) if end > start else None

    def to_dict(self) -> dict[str, Any]:
        names = ("units", "first_pass_percent", "final_percent", "units_per_hour", "retests")
        counts = {
            name: getattr(self, name) for name in (*names, "invalid", "unjudged", "references")
        }
        return counts | {"causes": dict(self.causes.most_common())}
