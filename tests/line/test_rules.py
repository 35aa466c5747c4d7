from datetime import date, datetime, timedelta

import pytest

from station.errors import StationError
from station.line import rules
from station.line.events import Accepted, Notice, Ready, Refusal, Shift, Topic
from station.line.shift import shift_start
from tests.line_rig import BAD, GOOD, LIMITS, OTHER, records, write_recipe, write_yaml
from tests.made_records import tamper

REFERENCES = {"references": {"quick": {"golden": GOOD, "known_bad": BAD}}}
GOLDEN_ONLY = {"references": {"quick": {"golden": GOOD}}}


def overrides(bench):
    events = bench.line.workspace.archive().events()
    return [(each.operator, each.details["rule"]) for each in events if each.kind == "override"]


def test_retests_are_capped_and_an_override_gives_one_more(start):
    settings = {"max_retests": 1, "pin": "0042"}
    bench = start(rules=settings)
    bench.test(BAD)
    bench.test(BAD)
    bench = start(rules=settings)
    assert bench.refusal(BAD) == Refusal.RETEST_CAP
    bench.scan("OP:Ann")
    assert bench.override("42").code == Refusal.WRONG_PIN
    assert bench.override("0042") == Accepted()
    bench.line.retest()
    record = bench.wait().record
    assert (record.serial, record.attempt) == (BAD, 3)
    assert "Overridden by Ann" in record.notes[0]
    assert bench.refusal(BAD) == Refusal.RETEST_CAP
    assert bench.test(GOOD).notes == ()
    assert overrides(bench) == [("Ann", "retest_cap")]
    assert len(records(bench.line.workspace)) == 4


def test_invalid_attempts_count_neither_as_retests_nor_in_a_run_of_failures(start, monkeypatch):
    bench = start(rules={"max_retests": 0, "max_failures_in_a_row": 2})
    bench.test(BAD)
    with monkeypatch.context() as patch:
        patch.setattr(bench.line.devices.sound_card, "play", lambda _: 1 / 0)
        assert bench.test("U-9002").verdict == "invalid"
    assert bench.test("U-9002").verdict == "fail"
    assert bench.refusal(GOOD) == Refusal.FAILURES_IN_A_ROW


def test_failures_in_a_row_stop_the_line_through_a_restart_until_an_override(start):
    settings = {"max_failures_in_a_row": 2}
    bench = start(rules=settings)
    for serial in (BAD, GOOD, BAD, BAD):
        bench.test(serial)
    assert bench.wait(Ready).hold.code == Refusal.FAILURES_IN_A_ROW
    bench = start(rules=settings)
    assert bench.refusal(GOOD) == Refusal.FAILURES_IN_A_ROW
    assert bench.override() == Accepted()
    assert bench.override().code == Refusal.BAD_REQUEST
    bench = start(rules=settings)
    bench.test(BAD)
    bench.test(BAD)
    assert bench.refusal(GOOD) == Refusal.FAILURES_IN_A_ROW
    assert overrides(bench) == [("", "failures_in_a_row")]


def test_references_are_due_in_each_shift_and_stay_out_of_the_yield(start, monkeypatch):
    bench = start(rules=REFERENCES)
    assert bench.refusal(OTHER) == Refusal.GOLDEN_DUE
    assert bench.test(GOOD).role == "golden"
    assert bench.refusal(OTHER) == Refusal.KNOWN_BAD_DUE
    assert bench.test(BAD).role == "known_bad"
    bench = start(rules=REFERENCES)
    assert bench.test(OTHER).role == "production"
    assert bench.wait(Shift) == Shift(units=1, first_pass_percent=100)
    monkeypatch.setattr(rules, "shift_start", lambda _: datetime.now())
    assert bench.refusal(OTHER) == Refusal.GOLDEN_DUE


def test_a_known_bad_unit_that_passes_is_invalid_and_holds_the_line(start):
    bench = start(rules={"references": {"quick": {"known_bad": GOOD}}})
    record = bench.test(GOOD)
    assert record.verdict == "invalid"
    assert "known-bad unit passed" in record.reasons[0]
    assert "pass" not in bench.fixture.told
    assert bench.refusal(OTHER) == Refusal.KNOWN_BAD_DUE


def test_a_golden_unit_that_fails_later_takes_its_check_back(start):
    bench = start(rules=GOLDEN_ONLY)
    bench.test(GOOD)
    bench.line.devices.simulator.feed({"reversed_polarity": 0})
    assert bench.test(GOOD).verdict == "fail"
    assert bench.refusal(OTHER) == Refusal.GOLDEN_DUE
    bench.override()
    assert "golden unit U-0001 must pass" in bench.test(OTHER).notes[0]


def test_a_damaged_golden_record_only_makes_that_check_due_again(start):
    archive = (bench := start(rules=GOLDEN_ONLY)).line.workspace.archive()
    bench.test(GOOD)
    bench.test(OTHER)
    tamper(archive, "UPDATE chain SET body = x'00' WHERE kind = 'record'")
    bench = start(rules=GOLDEN_ONLY)
    assert bench.refusal(OTHER) == Refusal.GOLDEN_DUE
    assert [bench.test(each).verdict for each in (GOOD, OTHER)] == ["pass", "pass"]


def test_other_limits_need_the_references_again(start, tmp_path):
    start(rules=GOLDEN_ONLY).test(GOOD)
    write_recipe(tmp_path, limits={"limits": {"sweep.polarity": {"lower": 0}}})
    assert start(rules=GOLDEN_ONLY).refusal(OTHER) == Refusal.GOLDEN_DUE


def limits_learned_when_louder(start, tmp_path, louder_db, golden=GOOD):
    """Masks 0.3 dB around OTHER, as on a day when the bench read `louder_db` more."""
    bench = start()
    level = {serial: bench.test(serial).results["sweep.level"].value for serial in (GOOD, OTHER)}
    low, high = min(level.values()) + louder_db, max(level.values()) + louder_db
    curves = {"sweep.level": level[GOOD] + louder_db}
    limits = {
        "limits": {"sweep.level": {"lower": low - 0.3, "upper": high + 0.3}},
        "golden": {"serial": golden, "max_correction_db": 2, "curves": curves},
    }
    write_recipe(tmp_path, limits=limits)


def test_the_golden_unit_moves_the_limits_on_record_and_through_a_restart(start, tmp_path):
    limits_learned_when_louder(start, tmp_path, 1.5)
    assert start().test(OTHER).verdict == "fail"
    golden = start(rules=GOLDEN_ONLY).test(GOOD)
    assert golden.verdict == "pass"
    record = start(rules=GOLDEN_ONLY).test(OTHER)
    assert record.verdict == "pass"
    assert f"(record {golden.id}) moved the limits of sweep.level by -1.5" in record.notes[0]


@pytest.mark.parametrize(("louder_db", "golden"), [(2.5, GOOD), (1.5, "U-0777")])
def test_no_correction_beyond_the_bound_or_from_another_unit(start, tmp_path, louder_db, golden):
    limits_learned_when_louder(start, tmp_path, louder_db, golden)
    bench = start(rules=GOLDEN_ONLY)
    record = bench.test(GOOD)
    assert record.verdict == "fail"
    assert ("may move by 2 dB" if golden == GOOD else golden) in (*record.reasons, *record.notes)[
        -1
    ]
    assert bench.refusal(OTHER) == Refusal.GOLDEN_DUE


def test_references_of_a_misspelt_recipe_are_refused(start):
    with pytest.raises(StationError, match=r"no recipe 'quik'.*quick"):
        start(rules={"references": {"quik": {"golden": GOOD}}})


@pytest.mark.parametrize("days_left", [0, -1])
def test_calibration_is_in_the_record_and_blocks_when_overdue(start, tmp_path, days_left):
    expires = date.today() + timedelta(days_left)
    part = {"date": expires - timedelta(30), "expires": expires, "full_scale_v": 25}
    write_yaml(tmp_path / "calibration.yaml", {"amplifier": part | {"voltmeter_v": 2}})
    bench = start()
    if days_left == 0:
        assert bench.test(GOOD).calibration["expires"] == str(expires)
    else:
        assert bench.refusal(GOOD) == Refusal.CALIBRATION_OVERDUE
        assert bench.override().code == Refusal.BAD_REQUEST
        assert records(bench.line.workspace) == []


def test_the_shift_figures_survive_a_restart(start):
    bench = start()
    for serial in (GOOD, BAD, BAD, OTHER, "U-0003"):
        bench.test(serial)
    shift = start().wait(Shift)
    assert (shift.units, shift.first_pass_percent) == (4, 75)
    assert shift.causes == (("reversed polarity", 1),)


@pytest.mark.parametrize(
    ("at", "began"),
    [("02 05:59", "01 22:00"), ("02 06:00", "02 06:00"), ("02 23:00", "02 22:00")],
)
def test_a_night_shift_began_the_day_before(at, began):
    at, began = (datetime.fromisoformat(f"2030-03-{each}") for each in (at, began))
    assert shift_start(["22:00", "6:00", "14:00"], at) == began


def test_a_drift_gives_a_warning_while_units_still_pass(start, tmp_path, monkeypatch):
    level = start().test(GOOD).results["sweep.level"].value
    limits = {"sweep.level": {"lower": level - 3}}
    write_recipe(tmp_path, limits={"limits": LIMITS["limits"] | limits})
    bench = start()
    for number in range(100, 130):
        bench.test(f"U-{number:04}")
    assert bench.all(Notice) == []
    card = bench.line.devices.sound_card
    capture = card.capture
    monkeypatch.setattr(card, "capture", lambda *given: capture(*given) * 10 ** (-1.5 / 20))
    assert {bench.test(f"U-{number:04}").verdict for number in range(130, 140)} == {"pass"}
    assert "sweep.level is drifting" in bench.wait(Notice, lambda n: n.topic == Topic.DRIFT).text
