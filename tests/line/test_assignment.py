import hashlib
import threading

import pytest

from station.line.assignment import Assignment
from station.line.events import Accepted, Assigned, Notice, Refusal, Topic
from station.line.request import Request
from station.workspace import recipe_cache
from station.workspace.condition import BenchPart, Condition, Health
from tests.line_rig import GOOD, OTHER, write_recipe, write_yaml

REVERSED = {"limits": {"sweep.polarity": {"equals": -1}}}
PRODUCTS = {"products": {"A": "quick", "B": "reversed"}}
PRODUCTS["scanner"] = {"pattern": r"(?P<product>\w)/(?P<lot>\w*)/(?P<serial>.*)"}


@pytest.fixture(autouse=True)
def quick_settling(monkeypatch):
    monkeypatch.setattr(recipe_cache, "SETTLE_S", 0.01)


def test_the_product_code_chooses_the_recipe(start, tmp_path):
    write_recipe(tmp_path, "reversed", limits=REVERSED)
    bench = start(**PRODUCTS)
    bench.scan("LOT:own")
    tested = [bench.test(label) for label in (f"B/L7/{GOOD}", f"A//{GOOD}")]
    assert [(each.recipe, each.product, each.lot, each.verdict) for each in tested] == [
        ("reversed", "B", "L7", "fail"),
        ("quick", "A", "own", "pass"),
    ]
    assert bench.refusal(f"C//{GOOD}") == Refusal.WRONG_LABEL


def test_a_change_of_recipe_needs_the_pin_and_is_recorded(start, tmp_path):
    write_recipe(tmp_path, "reversed", limits=REVERSED)
    bench = start(rules={"pin": "77"})
    bench.line.select_recipe("reversed")
    assert bench.wait().code == Refusal.WRONG_PIN
    bench.line.select_recipe("../limits/quick", "77")
    assert bench.wait().code == Refusal.BAD_RECIPE
    assert bench.test(GOOD).recipe == "quick"
    bench.line.select_recipe("reversed", "77")
    assert bench.wait() == Accepted()
    assert bench.test(GOOD).recipe == "reversed"
    events = bench.line.workspace.archive().events()
    assert [each.text for each in events] == ["Recipe changed to reversed"]


def test_with_no_recipe_a_scan_is_refused(start):
    assert start(recipe=None).refusal(GOOD) == Refusal.NO_RECIPE


def test_an_edit_in_mid_test_waits_for_the_next_unit(start, tmp_path, monkeypatch):
    bench, path = start(), tmp_path / "limits/quick.yaml"
    old, card = path.read_bytes(), bench.line.devices.sound_card
    play = card.play
    monkeypatch.setattr(card, "play", lambda signal: (write_yaml(path, REVERSED), play(signal)))
    for content, verdict in ((lambda: old, "pass"), (path.read_bytes, "fail")):
        record = bench.test(GOOD)
        assert record.verdict == verdict
        assert record.hashes["limits"] == hashlib.sha256(content()).hexdigest()
        archived = bench.line.workspace.archive().documents(record, "limits")
        assert archived == {"quick.yaml": content()}
    assert [each.topic for each in bench.all(Notice)] == [Topic.RELOADED]


def test_a_broken_edit_stops_production_until_it_is_mended(start, tmp_path):
    bench = start()
    write_yaml(tmp_path / "limits/quick.yaml", {"limits": {"sweep.polarty": {"equals": 1}}})
    assert bench.refusal(GOOD) == Refusal.BAD_RECIPE
    assert "quick.yaml:2" in bench.seen[-1].text
    assert bench.refusal(GOOD) == Refusal.BAD_RECIPE
    write_recipe(tmp_path)
    assert bench.test(GOOD).verdict == "pass"


def test_a_limit_that_seems_meant_in_db_spl_is_warned_of_until_it_is_mended(start, tmp_path):
    write_recipe(tmp_path, limits={"limits": {"sweep.level": {"upper": 95}}})
    bench = start()
    health = bench.wait(Health, lambda each: each.part == BenchPart.LIMITS)
    assert health.condition == Condition.WARNING
    assert "sweep.level" in health.text
    write_recipe(tmp_path)
    bench.test(GOOD)
    assert bench.wait(Health, lambda each: each.part == BenchPart.LIMITS).condition == Condition.OK


def test_a_half_written_file_that_happens_to_load_is_not_used(start, tmp_path, monkeypatch):
    monkeypatch.setattr(recipe_cache, "SETTLE_S", 0.5)
    bench, path = start(), tmp_path / "limits/quick.yaml"
    half = "limits:\n  sweep.level: {upper: 100}\n"
    path.write_text(half)
    threading.Timer(0.1, path.write_text, [f"{half}  sweep.polarity: {{equals: -1}}\n"]).start()
    assert bench.test(GOOD).verdict == "fail"


def test_an_edited_mask_file_is_noticed(start, tmp_path):
    write_recipe(tmp_path, limits={"limits": {"sweep.response": {"upper": "mask.txt"}}})
    (mask := tmp_path / "limits/mask.txt").write_text("500 100\n1000 100\n")
    bench = start()
    assert bench.test(GOOD).verdict == "pass"
    mask.write_text("500 -99\n1000 -99\n")
    assert bench.test(OTHER).verdict == "fail"


def test_recipe_operator_and_lot_come_back_after_a_crash_only(start, tmp_path, monkeypatch):
    write_recipe(tmp_path, "reversed", limits=REVERSED)
    with monkeypatch.context() as crash:
        crash.setattr(Assignment, "leave", lambda self: None)
        bench = start()
        bench.line.select_recipe("reversed")
        bench.line.set_operator("Ann")
        bench.line.set_lot("L7")
        bench.line.close()
    after_crash, after_stop = (start().wait(Assigned) for _ in range(2))
    assert (after_crash.recipe, after_crash.operator, after_crash.lot) == ("reversed", "Ann", "L7")
    assert (after_stop.recipe, after_stop.operator, after_stop.lot) == ("quick", "", "")


@pytest.mark.parametrize("how", ["at the start", "on a change of recipe", "newly named"])
def test_half_of_a_file_that_was_never_loaded_is_not_used(start, tmp_path, monkeypatch, how):
    name = "quick" if how == "at the start" else "other"
    write_recipe(tmp_path, name)
    bench = None if how == "at the start" else start()
    path, half = tmp_path / f"limits/{name}.yaml", "limits:\n  sweep.level: {upper: 100}\n"
    load_limits = recipe_cache.load_limits

    def load_and_let_the_writer_go_on(where):
        limits = load_limits(where)
        if path.read_text() == half:
            path.touch()
            whole = f"{half}  sweep.polarity: {{equals: -1}}\n"
            threading.Timer(0.2, path.write_text, [whole]).start()
        return limits

    monkeypatch.setattr(recipe_cache, "SETTLE_S", 0.6)
    monkeypatch.setattr(recipe_cache, "load_limits", load_and_let_the_writer_go_on)
    path.write_text(half)
    if how == "newly named":
        recipe = tmp_path / "recipes/quick.yaml"
        recipe.write_text(recipe.read_text().replace("quick.yaml", "other.yaml"))
    bench = bench or start()
    bench.line.submit(Request(recipe=name if how != "newly named" else None, scan=GOOD))
    assert bench.wait().record.verdict == "fail"


def test_a_badge_with_an_aim_prefix_is_not_tested_as_a_unit(start, tmp_path):
    write_recipe(tmp_path, serial_pattern=".+")
    bench = start()
    assert isinstance(bench.scan("]C0OP:Ann"), Accepted)
    assert bench.test(GOOD).operator == "Ann"
