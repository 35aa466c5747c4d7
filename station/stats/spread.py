"""How a curve varies over many units, and how near that comes to its mask."""

from __future__ import annotations

import numpy as np

from station.record import Axis, Check, Floats, Points, Result

_VALUE, _UPPER, _LOWER, _BELOW_UPPER, _ABOVE_LOWER, _SHIFT = range(6)


def resampled(x: Floats, known_x: Floats, values: Floats, axis: Axis = "hz") -> Floats:
    """A curve at other points, by straight lines as in a mask; NaN beyond its ends."""
    if np.array_equal(x, known_x):
        return values
    if axis == "hz":
        x, known_x = (np.log(np.maximum(each, 1e-9)) for each in (x, known_x))
    return np.interp(x, known_x, values, left=np.nan, right=np.nan)


def along(x: Floats, points: Points, axis: Axis = "hz") -> Floats:
    """A check's mask or trace at each `x`; all NaN if it has none."""
    if not points:
        return np.full(len(x), np.nan)
    known_x, values = np.array(points, dtype=float).T
    return resampled(x, known_x, values, axis)


class Spread:
    """A curve's mean and spread over many units, in memory that does not grow with them.

    A mask can float or follow the noise. `upper` and `lower` are the means of the units' own, and
    each curve is moved with its mask, so that a unit that passed is never drawn outside. A grid is
    represented by the worst cell of each row.
    """

    def __init__(self, check: Check, result: Result) -> None:
        self.result, self.unit, self.axis = check.result, check.unit, result.axis
        self.label = check.label
        self.x = np.asarray(result.x)
        self.count = 0
        self._least, self._most = np.full((2, len(self.x)), np.nan)
        self._first_masks = self._masks(check)
        self._counts, self._means, self._squares = np.zeros((3, 6, len(self.x)))

    def add(self, check: Check, result: Result) -> None:
        if result.values.ndim == 1:
            values = resampled(self.x, np.asarray(result.x), result.values, self.axis)
        else:
            values = along(self.x, check.trace, self.axis)
        upper, lower = self._masks(check)
        moves = upper - self._first_masks[0], lower - self._first_masks[1]
        shift = np.nan_to_num(np.fmin(*moves) + np.fmax(*moves)) / 2
        moved = values - shift
        rows = np.array([moved, upper, lower, upper - values, values - lower, shift])
        known = ~np.isnan(rows)
        rows = np.where(known, rows, self._means)
        step = rows - self._means  # Welford's update
        self._counts += known
        self._means += step / np.maximum(self._counts, 1)
        self._squares += step * (rows - self._means)
        self._least, self._most = np.fmin(self._least, moved), np.fmax(self._most, moved)
        self.count += 1

    @property
    def mean(self) -> Floats:
        return self._mean(_VALUE) + self._mean(_SHIFT)

    @property
    def least(self) -> Floats:
        return np.asarray(self._least + self._mean(_SHIFT))

    @property
    def most(self) -> Floats:
        return np.asarray(self._most + self._mean(_SHIFT))

    @property
    def sigma(self) -> Floats:
        return self._sigma(_VALUE)

    @property
    def upper(self) -> Floats:
        return self._mean(_UPPER)

    @property
    def lower(self) -> Floats:
        return self._mean(_LOWER)

    @property
    def ppk(self) -> Floats:
        """At each point, the mean distance to the nearer mask over three of its deviations."""
        upper, lower = (
            self._mean(row) / (3 * np.where(self._sigma(row) > 0, self._sigma(row), np.nan))
            for row in (_BELOW_UPPER, _ABOVE_LOWER)
        )
        return np.asarray(np.fmin(upper, lower))

    @property
    def tightest(self) -> int | None:
        """The index of the point with the least Ppk."""
        return None if np.isnan(self.ppk).all() else int(np.nanargmin(self.ppk))

    def _mean(self, row: int) -> Floats:
        return np.where(self._counts[row] > 0, self._means[row], np.nan)

    def _sigma(self, row: int) -> Floats:
        freedom = np.where(self._counts[row] > 1, self._counts[row] - 1, np.nan)
        return np.asarray(np.sqrt(self._squares[row] / freedom))

    def _masks(self, check: Check) -> tuple[Floats, Floats]:
        return along(self.x, check.upper, self.axis), along(self.x, check.lower, self.axis)
