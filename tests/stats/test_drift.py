import numpy as np
import pytest

from station.record import Check, Record, Verdict
from station.stats.drift import RECENT_UNITS, DriftWatch, drifting


def unit(values, **fields):
    """Each value has limits at ±4."""
    checks = [Check(f"s.v{n}", abs(x) <= 4, 4 - abs(x), unit="dB") for n, x in enumerate(values)]
    verdict = Verdict.PASS if all(check.passed for check in checks) else Verdict.FAIL
    return Record("S", verdict, checks=tuple(checks), **fields)


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_drift_is_seen_while_the_yield_is_still_high(seed):
    chance, watch = np.random.default_rng(seed), DriftWatch()
    for drift in np.maximum(np.arange(-60, 300), 0) / 100:
        if warning := watch.add(unit(chance.normal([0, drift, 0]))):
            break
    assert warning.startswith("s.v1 is drifting towards its limit")
    assert 0 < drift < 2.2  # where 96 % of units still pass


def test_a_steady_line_with_some_bad_units_is_left_in_peace():
    chance, watch = np.random.default_rng(1), DriftWatch()
    values = chance.normal(size=(2000, 10)) + 30 * (chance.random((2000, 1)) < 0.05)
    assert np.mean([bool(watch.add(unit(each))) for each in values]) < 0.01


def test_the_warning_holds_through_a_failure_and_ends_with_the_drift_or_new_limits():
    chance, watch = np.random.default_rng(2), DriftWatch()
    for mean in [0] * 40 + [3] * 10:
        warning = watch.add(unit([chance.normal(mean, 0.1)]))
    assert warning and watch.add(unit([9])) == warning
    assert watch.add(unit([3], hashes={"limits": "other"})) is None
    assert [watch.add(unit([0])) for _ in range(10)][-1] is None


def test_two_dozen_steady_normal_margins_leave_most_shifts_without_a_warning():
    shifts, checks, units = 8, 24, 2880  # a unit every 10 s for eight hours
    margins = np.random.default_rng(3).normal(4, 1, (shifts, checks, units))
    warnings = 0
    for shift in margins.tolist():
        warned = np.any([drifting(each) for each in shift], axis=0)
        warnings += np.sum(np.diff(np.flatnonzero(warned), prepend=0) > RECENT_UNITS)
    assert warnings < shifts / 2
