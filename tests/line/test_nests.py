"""Two nests on a running line, each with its own thread."""

import contextlib
import json
import queue
import threading

import pytest

from station.archive.selection import Selection
from station.line import dispatch
from station.line.events import Accepted, Assigned, AwaitingTurn, Judged, Prompt, Ready, Refused
from station.line.headless import run_headless
from station.line.line import Line
from station.line.request import Request
from station.workspace import recipe_cache
from tests.line_rig import BAD, GOOD, OTHER, QUESTION, SWEEP, driving, write_recipe, write_yaml
from tests.made_records import findings
from tests.nest_rig import TwoNestPeer, on_one_board, two_nests
from tests.processes import eventually


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(Line, "_finish_jobs", lambda self: None)
    with contextlib.ExitStack() as stack:
        yield lambda workspace: stack.enter_context(driving(workspace))


def reply(bench, nest=None):
    """The next that is not to a nest's card."""
    return bench.wait(
        where=lambda e: nest in (None, e.nest) and not (e.request and e.request.attended)
    )


def scanned(bench, *scans):
    for scan in scans:
        bench.line.scan(scan)
    ended = reply(bench)
    return ended.nest, ended.record.verdict if isinstance(ended, Judged) else ended.code


def outputs(bench, nest):
    return bench.line.nests[nest].devices.fixture.outputs


@contextlib.contextmanager
def sounding(bench, nest, serial):
    """This nest has the card until the block ends."""
    card, begun, ended = (
        bench.line.nests[nest].devices.sound_card,
        *(threading.Event() for _ in "ab"),
    )
    play = card.play
    card.play = lambda signal: (begun.set(), ended.wait(30), play(signal))
    bench.line.submit(Request(scan=serial, nest=nest))
    assert begun.wait(30)
    try:
        yield
    finally:
        card.play = play
        ended.set()


def test_a_card_is_good_for_one_label_and_only_that_nest_is_signalled(run, tmp_path):
    bench = run(two_nests(tmp_path))
    assert scanned(bench, "NEST:B", GOOD) == ("B", "pass")
    assert scanned(bench, "nest:a", BAD) == ("A", "fail")
    assert (outputs(bench, "A"), outputs(bench, "B")) == ({"fail"}, {"pass"})
    assert scanned(bench, OTHER) == ("", "no_nest")
    eventually(lambda: not outputs(bench, "B"))  # the refused unit may be in either
    archive = bench.line.workspace.archive()
    assert [(r.nest, r.serial) for r in archive.find(Selection())] == [("B", GOOD), ("A", BAD)]
    assert [each.serial for each in archive.summaries(Selection(nest="A"))] == [BAD]
    assert findings(archive) == []


def test_a_scanners_aim_prefix_hides_no_card(run, tmp_path):
    bench = run(two_nests(tmp_path))
    assert scanned(bench, "]C0NEST:B", f"]C0{GOOD}") == ("B", "pass")
    bench.line.scan("]C0LOT:L7")
    assert isinstance(reply(bench), Accepted)
    assert scanned(bench, "]C0NEST:A", f"]C0{OTHER}") == ("A", "pass")
    assert bench.all(Judged)[-1].record.lot == "L7"


def test_an_operator_who_scans_the_card_after_the_label_tests_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "TRAILING_S", 10)  # however slow this computer is
    bench = run(two_nests(tmp_path))
    assert scanned(bench, GOOD) == ("", "no_nest")
    assert scanned(bench, "NEST:A", OTHER) == ("", "no_nest")
    assert scanned(bench, "NEST:B", BAD) == ("", "no_nest")
    assert scanned(bench, "NEST:A", BAD) == ("A", "fail")  # the same label again is no doubt
    assert scanned(bench, "NEST:A", GOOD) == ("", "no_nest")  # that card trailed it too


def test_a_card_lapses_and_a_label_read_twice_is_one_scan(run, tmp_path, monkeypatch):
    bench = run(two_nests(tmp_path))
    assert scanned(bench, "NEST:A", GOOD, GOOD) == ("A", "pass")
    assert scanned(bench, "NEST:C") == ("", "no_nest")
    assert outputs(bench, "A") == {"pass"}
    monkeypatch.setattr(dispatch, "CHOICE_S", 0)
    assert scanned(bench, "NEST:B", OTHER) == ("", "no_nest")


def test_a_scanner_for_each_nest_needs_no_cards(run, tmp_path):
    with TwoNestPeer(tmp_path / "a") as a, TwoNestPeer(tmp_path / "b") as b:
        own = [{"scanner": {"port": str(each.port)}} for each in (a, b)]
        bench = run(two_nests(tmp_path, *own))
        for _ in "AB":
            bench.wait(Ready)
        for scanner, text, nest in ((b, GOOD, "B"), (a, OTHER, "A"), (a, f"NEST:B\r{BAD}", "B")):
            scanner.say(f"{text}\r".encode())
            assert (reply(bench).record.nest, text) == (nest, text)


def test_a_badge_waits_for_a_busy_nest_and_has_one_reply(run, tmp_path):
    bench = run(two_nests(tmp_path))
    with sounding(bench, "A", GOOD):
        bench.line.submit(badge := Request(scan="OP:Ann"))
        bench.wait(Assigned, lambda event: (event.nest, event.operator) == ("B", "Ann"))
    assert reply(bench).record.operator == ""
    assert reply(bench).request is badge
    bench.line.submit(Request(scan=OTHER, nest="A"))
    assert reply(bench).record.operator == "Ann"
    assert len(bench.all(Accepted)) == 1


def test_a_serial_is_in_one_nest_at_a_time_and_its_retests_count_in_all(run, tmp_path):
    bench = run(two_nests(tmp_path, rules={"max_retests": 1}))
    with sounding(bench, "A", GOOD):
        assert scanned(bench, "NEST:B", GOOD) == ("B", "in_other_nest")
    assert reply(bench).record.invalid_code == "swapped"
    assert scanned(bench, "NEST:A", GOOD) == ("A", "pass")
    assert scanned(bench, "NEST:B", GOOD) == ("B", "pass")
    assert bench.all(Judged)[-1].record.attempt == 3
    bench.line.retest("A")
    assert reply(bench).code == "no_serial"
    assert scanned(bench, "NEST:A", GOOD) == ("A", "retest_cap")


def test_an_abort_of_the_nest_that_waits_leaves_the_other_sounding(run, tmp_path):
    bench = run(two_nests(tmp_path))
    with sounding(bench, "A", GOOD):
        bench.line.submit(Request(scan=OTHER, nest="B"))
        assert bench.wait(AwaitingTurn).nest == "B"
        bench.line.abort("B")
        assert reply(bench).record.invalid_code == "aborted"
        assert outputs(bench, "A") == {"busy", "clamp"}
    assert reply(bench).record.verdict == "pass"
    assert not bench.line.nests["B"].devices.sound_card.played.size


def test_a_question_keeps_no_other_nest_waiting_and_takes_only_its_own_answer(run, tmp_path):
    write_recipe(tmp_path, steps=[SWEEP, QUESTION | {"expect": True}])
    bench = run(two_nests(tmp_path))
    for nest, serial in (("A", GOOD), ("B", OTHER)):
        bench.line.submit(Request(scan=serial, nest=nest))
        assert bench.wait(Prompt).nest == nest
    bench.line.answer(True)
    bench.line.answer(False, "B")
    assert reply(bench).record.serial == OTHER
    bench.line.answer(False, "A")
    assert reply(bench).record.verdict == "fail"


def test_reference_checks_and_failures_in_a_row_are_each_nests_own(run, tmp_path):
    rules = {"references": {"quick": {"golden": "U-0007"}}, "max_failures_in_a_row": 2}
    bench = run(two_nests(tmp_path, rules=rules))
    steps = [
        ("A", "U-0007", "pass"),
        ("B", GOOD, "golden_due"),
        ("B", "U-0007", "pass"),
        ("A", BAD, "fail"),
        ("B", GOOD, "pass"),
        ("A", "U-9002", "fail"),
        ("A", OTHER, "failures_in_a_row"),
        ("B", OTHER, "pass"),
    ]
    assert [(n, s, scanned(bench, f"NEST:{n}", s)[1]) for n, s, _ in steps] == steps
    bench.line.override()
    assert reply(bench).code == "no_nest"
    bench.line.override(nest="A")
    assert isinstance(reply(bench), Accepted)
    assert scanned(bench, "NEST:A", OTHER) == ("A", "pass")


def test_a_nest_takes_up_limits_of_its_own_while_it_runs(run, tmp_path, monkeypatch):
    monkeypatch.setattr(recipe_cache, "SETTLE_S", 0.01)
    bench = run(two_nests(tmp_path))
    assert scanned(bench, "NEST:B", GOOD) == ("B", "pass")
    write_yaml(tmp_path / "limits/B/quick.yaml", {"limits": {"sweep.polarity": {"equals": -1}}})
    assert scanned(bench, "NEST:B", GOOD) == ("B", "fail")
    assert scanned(bench, "NEST:A", GOOD) == ("A", "pass")


def test_a_station_without_nests_names_none_and_refuses_one(start):
    bench = start()
    assert "nest" not in bench.test(GOOD).to_json()
    bench.line.submit(Request(scan=GOOD, nest="A"))
    assert bench.wait().code == "bad_request"
    assert bench.line.workspace.archive().count(Selection(nest="A")) == 0


def test_headless_nests_overlap_and_a_lot_keeps_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(Line, "_finish_jobs", lambda self: None)
    write_recipe(tmp_path, steps=[SWEEP, QUESTION])
    sent, written = queue.SimpleQueue(), queue.SimpleQueue()

    def exchange(*lines, replies=1):
        for each in lines:
            sent.put(each if isinstance(each, str) else json.dumps(each))
        return [json.loads(written.get(timeout=30)) for _ in range(replies)]

    with Line(two_nests(tmp_path), background=False) as line:
        given = line, iter(sent.get, None), written.put, lambda _: None
        (thread := threading.Thread(target=run_headless, args=given)).start()
        assert exchange(GOOD)[0]["refused"] == "no_nest"
        asked = exchange({"serial": GOOD, "nest": "A"}, {"serial": OTHER, "nest": "B"}, replies=2)
        assert {(each["nest"], each["serial"]) for each in asked} == {("A", GOOD), ("B", OTHER)}
        assert exchange("yes")[0]["refused"] == "no_nest"
        (record,) = exchange({"nest": "B", "answer": "abort"})
        assert (record["nest"], record["invalid_code"]) == ("B", "aborted")
        (record,) = exchange({"nest": "A", "answer": True})
        assert (record["serial"], record["verdict"]) == (GOOD, "pass")
        assert exchange({"nest": "A", "answer": True})[0]["refused"] == "bad_request"
        write_recipe(tmp_path, "plain", [SWEEP])
        units = [{"serial": f"U-010{n}", "nest": nest} for n, nest in enumerate("AABAB")]
        replies = exchange({"recipe": "plain"}, *units[:3], "LOT:L2", *units[3:], replies=7)
        sent.put(None)
        thread.join(30)
    lots = {each["serial"]: each["lot"] for each in replies if "lot" in each}
    assert [lots[each["serial"]] for each in units] == ["", "", "", "L2", "L2"]
    assert not thread.is_alive()


@pytest.fixture
def peer(tmp_path):
    with TwoNestPeer(tmp_path / "port") as peer:
        yield peer


def test_on_one_board_a_nests_fault_and_safe_state_leave_the_others_outputs(run, tmp_path, peer):
    bench = run(on_one_board(tmp_path, peer.port))
    with sounding(bench, "A", GOOD):
        since = len(peer.history) - 1
        peer.refused = ["SET 6 1"]  # B's clamp
        assert scanned(bench, "NEST:B", OTHER) == ("B", "invalid")
        peer.refused = []
        assert all({"busy", "clamp"} <= state for state in peer.history[since:])
    assert reply(bench).record.verdict == "pass"
    assert scanned(bench, "NEST:B", BAD) == ("B", "fail")
    assert peer.on == {"pass", "B fail"}
    assert peer.heard.count(b"HELLO") == 1


def test_a_board_that_restarts_spoils_the_test_of_the_nest_that_did_not_notice(
    run, tmp_path, peer, monkeypatch
):
    monkeypatch.setattr("station.hardware.fixture.KEEP_ALIVE_S", 60)
    bench = run(on_one_board(tmp_path, peer.port))
    with sounding(bench, "A", GOOD):
        peer.reset()
        bench.line.nests["B"].devices.fixture.ready()
        assert not peer.was_reset
    assert reply(bench).record.verdict == "invalid"
    assert not any("pass" in state for state in peer.history)
    assert scanned(bench, "NEST:A", GOOD) == ("A", "pass")


def test_each_lid_starts_its_own_nest_and_one_opened_in_the_wait_is_seen(run, tmp_path, peer):
    bench = run(on_one_board(tmp_path, peer.port, start={"trigger": "lid"}))
    card = bench.line.nests["A"].devices.turns
    for nest, serial in (("A", GOOD), ("B", OTHER)):
        bench.line.submit(Request(scan=serial, nest=nest))
        bench.wait(Ready, lambda event, serial=serial: event.serial == serial)
    eventually(lambda: b"GET 1" in peer.heard and b"GET 3" in peer.heard)
    with card.turn(lambda: None):
        peer.inputs.add("B lid")
        assert bench.wait(AwaitingTurn).nest == "B"
        peer.inputs.clear()
        assert reply(bench).record.invalid_code == "lid"
    peer.inputs.add("lid")
    assert (reply(bench).record.serial, peer.on) == (GOOD, {"pass", "B invalid"})
    assert not bench.all(Refused)
