"""A wrong cause is worse than none."""

from collections import Counter

import numpy as np
import pytest
from scipy import signal

from station.analysis.capture import Analysis
from station.analysis.diagnosis import diagnose
from station.analysis.inspection import inspect
from station.record import Check
from station.simulator.bench import simulate
from station.simulator.flaws import InputFlaws
from tests.benchmarks.detection import Line
from tests.benchmarks.diagnosis import HELD_OUT, TUNING, Unit, cause_of, wrongly_named
from tests.measuring import RATE, peaking, plan_of, step


@pytest.fixture(scope="module")
def box():
    """A vented two-way box, with its voltage and current."""
    return Line("woofer-165-fast", "two-way-165", None, "factory", seed=7_000_000)


def diagnosis(line, unit, keep=lambda check: True, **conditions):
    found = line.take(unit, **conditions)
    assert found.verdict == "fail"
    return diagnose([each for each in found.checks if keep(each)], "", found.analysis)


def acoustic(check):
    return check.result in ("sweep.response", "sweep.level", "sweep.polarity")


@pytest.mark.parametrize("unit", [100, 101, 102])
def test_a_reversed_tweeter_is_a_crossover_notch(box, unit):
    found = diagnosis(box, unit, faults={"reversed_tweeter": 0})
    assert found.cause == "crossover notch"
    assert " at 2" in found.evidence


@pytest.mark.parametrize("keep", [lambda check: True, acoustic], ids=["impedance", "sound alone"])
@pytest.mark.parametrize("unit", [100, 101])
def test_a_port_tuned_high_is_a_mistuned_port(box, unit, keep):
    found = diagnosis(box, unit, keep, faults={"mistuned_port": 0})
    assert found.cause == "mistuned port"
    assert "lower" not in found.evidence


def test_a_stiff_suspension_in_a_vented_box_is_not_the_port(box):
    assert diagnosis(box, 100, faults={"shifted_resonance": 3}).cause == "shifted resonance"


def test_a_small_fault_does_not_name_a_large_one(box):
    """The level is low all over, as with a weak magnet, but the worst is a narrow dip."""
    b, a = peaking(700, 6, -14)
    capture = Unit(box, 5).capture(sound=lambda y: 0.8 * signal.lfilter(b, a, y))
    assert cause_of(box, capture) == "unclassified"
    assert cause_of(box, Unit(box, 5).capture(sound=lambda y: 0.8 * y)) == "weak magnet"


def test_a_dropout_of_3_ms_and_one_bang_are_called_what_they_are(box):
    unit = Unit(box, 6)
    at = unit.moment(0.4, 0.4)
    dropout = unit.scaled(lambda t: np.abs(t - at / RATE) > 0.0015)
    noise = unit.band_noise(0.1, 100, 5000, -42)
    bang = unit.added(noise * np.exp(-np.arange(len(noise)) / 600), at)
    for capture, words in ((dropout, "one or two clicks"), (bang, "one bang")):
        found = inspect(box.plan, box.limits, capture).diagnosis
        assert found.cause == "unclassified"
        assert words in found.evidence


def test_at_most_one_in_twenty_faults_without_a_rule_is_given_a_cause(box):
    causes = sum(wrongly_named(box, TUNING | HELD_OUT, [700]).values(), Counter())
    assert causes.total() >= 35
    assert causes["unclassified"] >= 0.95 * causes.total(), causes


def test_an_inverted_reference_input_is_not_blamed_on_the_unit():
    plan = plan_of(step("ess", duration_s=0.3), inputs=("mic", "reference"))
    flaws = {"reference": InputFlaws(inverted=True)}
    capture = simulate(
        plan.signal, RATE, "woofer-165", seed=1, inputs=plan.setup.inputs, flaws=flaws
    )
    wrong = Check("x.polarity", False, -2.0, value=-1, limit=1, side="equals")
    found = diagnose([wrong], "", inspect(plan, None, capture).analysis)
    assert found.cause == "unclassified"
    assert "reference input" in found.evidence


@pytest.mark.parametrize(("outside", "cause"), [((90, 180), "hum"), ((300, 8000), "hiss")])
def test_a_unit_that_sounds_by_itself_hums_or_hisses(outside, cause):
    check = Check("box.inside", False, -8.0, side="upper", outside=(outside,))
    assert diagnose([check], "", Analysis()).cause == cause
