"""Gauge repeatability and reproducibility by analysis of variance, the AIAG's method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import fdtrc

from station.errors import StationError
from station.record import Floats, rounded

POOL_ABOVE_P = 0.25
"""An interaction of part and operator with a larger p-value is taken for repeatability."""
STUDY_SIGMAS = 6
"""The width of a spread, in standard deviations: 99.73 % of a normal distribution."""
ACCEPTABLE_PERCENT, MARGINAL_PERCENT = 10, 30
"""The customary bounds on a gauge's share of the variation."""
SOURCES = ("repeatability", "reproducibility", "grr", "part", "total")

Readings: TypeAlias = Mapping[tuple[str, str], Sequence[float | Floats]]
"""The trials of each part and operator: numbers, or curves on one axis."""


@dataclass(frozen=True)
class Gauge:
    """The outcome of a gauge R&R study. For a curve, each figure has a value at each point."""

    parts: int
    operators: int
    trials: int
    sigma: Mapping[str, Floats]
    """The standard deviation of each of SOURCES."""
    interaction_p: Floats

    def percent(self, source: str) -> Floats:
        """Of the total variation, in standard deviations."""
        return 100 * _ratio(self.sigma[source], self.sigma["total"])

    @property
    def ndc(self) -> Floats:
        """The number of distinct categories; NaN if the gauge shows no variation at all."""
        categories = np.floor(1.41 * _ratio(self.sigma["part"], self.sigma["grr"]))
        return np.asarray(np.maximum(categories, 1))

    def tolerance_percent(self, tolerance: float) -> Floats:
        return 100 * STUDY_SIGMAS * self.sigma["grr"] / tolerance

    def to_dict(self, tolerance: float | None = None) -> dict[str, Any]:
        figures = {"grr_pct": self.percent("grr"), "ndc": self.ndc}
        figures |= {f"{source}_pct": self.percent(source) for source in SOURCES[:-1]}
        figures |= {f"{source}_sigma": self.sigma[source] for source in SOURCES}
        figures["interaction_p"] = self.interaction_p
        if tolerance:
            figures["grr_tolerance_pct"] = self.tolerance_percent(tolerance)
        data = {
            name: _plain(values, int if name == "ndc" else float)
            for name, values in figures.items()
        }
        return data | {"parts": self.parts, "operators": self.operators, "trials": self.trials}


def rating(grr_percent: float) -> str:
    """The customary word for a gauge that takes this share of the variation."""
    if np.isnan(grr_percent):
        return "a reading is missing, or nothing varies"
    if grr_percent < ACCEPTABLE_PERCENT:
        return "acceptable"
    return "marginal" if grr_percent <= MARGINAL_PERCENT else "unacceptable"


def gauge_study(readings: Readings) -> Gauge:
    """A crossed study: every operator measures every part the same number of times."""
    values = _balanced(readings)
    parts, operators, trials = values.shape[:3]
    # Taking the first reading out keeps the digits of values such as 1000.001.
    values = values - values[0, 0, 0]
    cells = values.mean(axis=2)
    grand = cells.mean(axis=(0, 1))
    by_part, by_operator = cells.mean(axis=1) - grand, cells.mean(axis=0) - grand
    crossed = cells - by_part[:, None] - by_operator - grand

    crossed_df, error_df = (parts - 1) * (operators - 1), parts * operators * (trials - 1)
    crossed_squares = trials * (crossed**2).sum(axis=(0, 1))
    error_squares = ((values - cells[:, :, None]) ** 2).sum(axis=(0, 1, 2))
    part_ms = operators * trials * (by_part**2).sum(axis=0) / (parts - 1)
    operator_ms = parts * trials * (by_operator**2).sum(axis=0) / max(operators - 1, 1)
    crossed_ms, error_ms = crossed_squares / max(crossed_df, 1), error_squares / error_df

    with np.errstate(divide="ignore", invalid="ignore"):
        p = fdtrc(crossed_df or np.nan, error_df, crossed_ms / error_ms)
    pooled_ms = (crossed_squares + error_squares) / (crossed_df + error_df)
    crossed_ms, error_ms = (
        np.where(p <= POOL_ABOVE_P, ms, pooled_ms) for ms in (crossed_ms, error_ms)
    )

    interaction = np.maximum(crossed_ms - error_ms, 0) / trials
    reproducibility = np.maximum(operator_ms - crossed_ms, 0) / (parts * trials) + interaction
    part = np.maximum(part_ms - crossed_ms, 0) / (operators * trials)
    grr = error_ms + reproducibility
    variances = (error_ms, reproducibility, grr, part, grr + part)
    sigma = {name: np.sqrt(each) for name, each in zip(SOURCES, variances, strict=True)}
    return Gauge(parts, operators, trials, sigma, np.asarray(p))


def _balanced(readings: Readings) -> Floats:
    """Parts × operators × trials, and for curves × points."""
    parts = list(dict.fromkeys(part for part, _ in readings))
    operators = list(dict.fromkeys(operator for _, operator in readings))
    if len(parts) < 2:
        raise StationError("A gauge study needs at least two parts", "Ten is usual")
    counts = [len(trials) for trials in readings.values()]
    usual = max(sorted(set(counts), reverse=True), key=counts.count)
    for part in parts:
        for operator in operators:
            if (count := len(readings.get((part, operator), ()))) != usual:
                raise StationError(
                    f"Operator '{operator}' has {count} readings of part '{part}', not {usual}",
                    "Every operator must measure every part the same number of times",
                )
    if usual < 2:
        raise StationError(
            "Each part was measured only once by each operator", "Measure each two or three times"
        )
    return np.array([[readings[part, each] for each in operators] for part in parts], dtype=float)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def _plain(values: Floats, kind: type) -> Any:
    if np.ndim(values):
        return [_plain(each, kind) for each in values]
    value = float(rounded(values))
    return None if np.isnan(value) else kind(value)
