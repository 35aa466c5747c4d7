"""What the simulator did has no say on a real bench."""

import itertools
import json

import pytest
from typer.testing import CliRunner

from station.cli.app import app
from station.errors import StationError
from station.line.events import Notice, Shift, Topic
from station.line.shift import ShiftBoard
from station.record import now
from station.workspace.bench_file import BenchFile
from tests.line_rig import BAD, GOOD, OTHER, make_workspace, records
from tests.made_records import DOCUMENTS, made, tamper
from tests.serial_peers import fixture_section


@pytest.fixture
def go_real(monkeypatch):
    """From then on the bench counts as real, though the simulator still makes its sound."""
    return lambda: monkeypatch.setattr(BenchFile, "simulated", False)


def test_a_simulated_sound_card_raises_no_real_pass_output_and_says_why(start, line_peer):
    wiring = fixture_section(line_peer.port)
    bench = start(fixture=wiring, simulator={"may_signal_pass": False})
    record = bench.test(GOOD)
    assert (record.verdict, line_peer.on) == ("pass", {"invalid"})
    assert not any("pass" in outputs for outputs in line_peer.history)
    notice = bench.wait(Notice)
    assert (notice.topic, record.notes) == (Topic.PASS_WITHHELD, (notice.text,))
    assert "simulator.may_signal_pass" in notice.text
    assert (bench.test(BAD).notes, line_peer.on) == ((), {"fail"})


@pytest.mark.parametrize("allowed", [False, True])
def test_a_pass_that_a_command_gives_is_withheld_too(start, tmp_path, allowed):
    gate = {"run": ["python", "-c", "open('gate opened', 'w')"], "timeout_s": 30}
    fixture = {"actions": {"clamp": [], "release": [], "pass": [gate]}}
    bench = start(fixture=fixture, simulator={"may_signal_pass": allowed})
    assert bench.test(GOOD).verdict == "pass"
    assert (tmp_path / "gate opened").exists() == allowed


def test_a_simulated_fixture_needs_no_leave(start):
    bench = start(simulator={"may_signal_pass": False})
    assert (bench.test(GOOD).notes, bench.fixture.outputs) == ((), {"pass"})


def test_the_rules_and_the_shift_start_afresh_on_a_real_bench(start, go_real):
    rules = {"max_retests": 0, "max_failures_in_a_row": 1}
    bench = start(rules=rules)
    bench.test(GOOD)
    bench.test(BAD)
    assert bench.refusal(OTHER) == "failures_in_a_row"
    go_real()
    bench = start(rules=rules)
    assert bench.wait(Shift).units == 0
    assert bench.test(GOOD).attempt == 1
    assert bench.wait(Shift) == Shift(1, 100.0)
    assert bench.refusal(GOOD) == "retest_cap"


@pytest.mark.parametrize(("simulated", "warns"), [(False, True), (True, False)])
def test_only_real_units_set_the_baseline_of_drift(start, simulated, warns):
    archive, events = start().line.workspace.archive(), []
    for n in range(30):
        archive.save(made(f"S{n}", fs=50 + n % 2 / 10, simulated=simulated), None, DOCUMENTS)
    board = ShiftBoard(("00:00",), archive, events.append, simulated=False)
    board.recall_drift()
    for n in range(10):
        board.add(archive.save(made(f"R{n}", fs=55, time=now()), None, DOCUMENTS))
    assert any(isinstance(each, Notice) for each in events) == warns


def test_a_damaged_record_is_reported_and_the_others_set_the_baseline_of_drift(start):
    archive, events = start().line.workspace.archive(), []
    for n in range(30):
        archive.save(made(f"S{n}", fs=50 + n % 2 / 10), None, DOCUMENTS)
        if n == 0:
            tamper(archive, "UPDATE chain SET body = x'00' WHERE kind = 'record'")
    board = ShiftBoard(("00:00",), archive, events.append)
    with pytest.raises(StationError, match="damaged"):
        board.recall_drift()
    for n in range(10):
        board.add(archive.save(made(f"R{n}", fs=55, time=now()), None, DOCUMENTS))
    assert any(isinstance(each, Notice) for each in events)


def test_statistics_and_learning_take_only_the_real_units(start, go_real, tmp_path):
    def station(*words):
        return CliRunner().invoke(app, ["--workspace", str(tmp_path), *words])

    bench = start()
    for n in range(12):
        bench.test(f"U-{n:04}")
    learn = "limits", "learn", "quick", "-o", str(tmp_path / "learned.yaml")
    assert json.loads(station("stats", "--json").stdout)["units"] == 12
    go_real()
    refused = station(*learn)
    assert (refused.exit_code, "Left out 12 records" in refused.stderr) == (2, True)
    bench = start()
    for n in range(100, 111):
        bench.test(f"U-{n:04}")
    assert len(records(bench.line.workspace)) == 23
    assert json.loads(station("stats", "--json").stdout)["units"] == 11
    assert json.loads(station("limits", "try", "quick", "--json").stdout)["replayed"] == 11
    assert "U-000" not in station("match").stdout
    assert "from 11 units" in station(*learn).stdout


def test_a_gauge_study_takes_only_the_real_units(tmp_path, go_real):
    def study():
        words = ["--workspace", str(tmp_path), "gauge", "--result", "sweep.fs", "--json"]
        return CliRunner().invoke(app, words)

    def measure(parts, simulated):
        for n, (part, operator, _) in enumerate(itertools.product(parts, "XY", range(2))):
            record = made(part, fs=50 + n / 10, operator=operator, simulated=simulated)
            archive.save(record, None, DOCUMENTS)

    archive = make_workspace(tmp_path).archive()
    go_real()
    measure("ABC", simulated=False)
    alone = study()
    measure("DE", simulated=True)
    mixed = study()
    assert json.loads(mixed.stdout) == json.loads(alone.stdout)
    assert "Left out 8 records of a simulated" in mixed.stderr
