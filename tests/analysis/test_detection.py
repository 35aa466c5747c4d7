"""The detection benchmark in small: one driver, and sizes near those at which defects vanish."""

import numpy as np
import pytest

from station.simulator.models import FAULTS
from tests.benchmarks.detection import DRIVERS, FAST, KINDS, Line, with_bangs

SILENT = ("dead", "open_coil", "shorted_coil")
QUIET_DB = {"rub": -22, "buzz": -22, "loose_particle": -23, "air_leak": -20, "rattle": -18}


@pytest.fixture(scope="module")
def line():
    return Line(*DRIVERS["woofer"], "factory", seed=5_000_000, ambient=True)


@pytest.fixture(scope="module")
def good(line):
    return [line.test(unit) for unit in range(1000, 1040)]


def test_good_units_pass(good):
    assert [each.reasons for each in good if each.verdict != "pass"] == []


@pytest.mark.parametrize("kind", KINDS)
def test_defects_too_quiet_for_the_baseline_are_caught(line, good, kind):
    bar = max(line.baseline(each) for each in good)
    found = [line.test(2000 + n, faults={kind: QUIET_DB[kind]}) for n in range(10)]
    caught = sum(each.verdict == "fail" for each in found)
    assert caught >= 9
    assert sum(line.baseline(each) > bar for each in found) < caught


@pytest.fixture(scope="module")
def fast_line():
    return Line(*FAST["fast recipe"], "factory", seed=5_000_000)


@pytest.mark.parametrize("fault", SILENT)
def test_a_silent_unit_is_named_by_its_current(fast_line, fault):
    assert fast_line.test(3000, faults={fault: 0}).diagnosis.cause == fault.replace("_", " ")


@pytest.mark.parametrize("fault", [each for each in FAULTS if each not in SILENT])
def test_each_fault_is_named(line, fault):
    size_db = QUIET_DB[fault] + 8 if fault in QUIET_DB else 0
    for unit in (3000, 3001):
        assert line.test(unit, faults={fault: size_db}).diagnosis.cause == fault.replace("_", " ")


def test_a_tweeters_buzz_is_told_from_its_rub():
    line = Line(*DRIVERS["tweeter"], "hiss", seed=7_000_000)
    for fault, size_db, units in (("buzz", -15, range(10, 20)), ("rub", -11, range(3))):
        found = [line.test(300_000 + unit, faults={fault: size_db}) for unit in units]
        assert [each.diagnosis.cause for each in found] == [fault] * len(units)


def test_a_rub_is_placed_and_can_be_listened_to(line):
    found = line.test(3000, faults={"rub": -10})
    assert found.diagnosis.played_hz[0] < 52 < found.diagnosis.played_hz[1] < 120
    energy = np.cumsum(found.defect() ** 2)
    start, stop = (round(48000 * each) for each in found.diagnosis.time_s)
    assert energy[stop] - energy[start] > 0.7 * energy[-1]


def test_bangs_cause_retakes_and_no_failures(line):
    verdicts = with_bangs(line, 16, 0.7)
    assert verdicts["retaken"] >= 3
    assert verdicts["fail"] == 0
