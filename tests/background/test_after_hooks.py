"""Every record reaches each after-hook, in order, whatever the MES and the station do."""

import json
import shutil
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from station.background.jobs import BackgroundJobs, JobSettings
from station.line.events import Refusal
from station.record import Record, Verdict
from station.ui.catalogue import Catalogue
from station.ui.panels import health_line
from station.ui.state import ScreenState
from station.workspace.condition import BenchPart, Condition, Health
from tests.line_rig import BAD, GOOD, OTHER, driving, make_workspace, records
from tests.mock_mes import MockMes
from tests.processes import eventually

LABEL_SCRIPT = Path(__file__).parents[2] / "deploy" / "print_label.py"


@pytest.fixture
def mes():
    with MockMes() as mes:
        yield mes


def deliver(workspace):
    """One round of each hook's job. Gives the health that it leaves."""
    told, bench = [], workspace.bench
    orders = JobSettings(
        workspace.data, workspace.reports, None, None, bench.retention, bench.hooks.after
    )
    jobs = BackgroundJobs(orders, told.append)
    for job in [job for job in jobs.jobs if job != BenchPart.REPORTS]:
        jobs.run(job)
    return told[-1]


def save(workspace, serial, held=False, **facts):
    record = replace(Record(serial, Verdict.PASS), **facts)
    return workspace.archive().save(record, None, {}, held=held)


def hooks_with(backlog, condition):
    return lambda e: (e.part, e.backlog, e.condition) == (BenchPart.HOOKS, backlog, condition)


def test_an_mes_that_refuses_approves_stalls_dies_and_returns_gets_every_record(tmp_path, mes):
    before = {"url": mes.url("may-test"), "timeout_s": 1, "if_silent": "test"}
    after = {"mes": {"url": mes.url("records"), "timeout_s": 600}}
    workspace = make_workspace(tmp_path, hooks={"before": before, "after": after})
    with driving(workspace, background=True) as line:
        mes.answer = lambda unit: (200, {"allow": unit["serial"] != OTHER, "reason": "On hold"})
        assert line.refusal(OTHER) == Refusal.MES_REFUSED
        line.test(GOOD)
        eventually(lambda: mes.records, 60)

        stalled = []
        mes.answer, mes.taking = (
            mes.stall,
            lambda record: (stalled.append(record), mes.stall(), 500)[2],
        )
        line.test(BAD)
        eventually(lambda: stalled, 60)
        mes.die()
        for serial in ("U-0003", "U-0004"):  # while the delivery hangs
            line.test(serial)
        mes.woken.set()
        health = line.wait(Health, hooks_with(3, Condition.FAULT))
        assert health.text.startswith("mes: 3 waiting.")
        state = ScreenState(health={health.part: health})
        assert health_line(state, Catalogue("en")).plain.endswith("MES (3 waiting)")
        for child in psutil.Process().children():
            if any("background.jobs" in word for word in child.cmdline()):
                child.kill()
    assert len(mes.records) == 1

    mes.answer, mes.taking = lambda _: (200, {"allow": True}), lambda _: 200
    mes.revive()
    with driving(workspace, background=True) as line:
        line.test("U-0005")
        eventually(lambda: len(mes.records) >= 5, 60)
    assert mes.records == [json.loads(each.to_json()) for each in records(workspace)]
    assert [bool(each["notes"]) for each in mes.records[1:4]] == [True] * 3


@pytest.mark.parametrize("status", [302, 400, 500])
def test_a_record_that_is_not_taken_is_sent_again_and_none_overtakes_it(tmp_path, mes, status):
    workspace = make_workspace(tmp_path, hooks={"after": {"mes": {"url": mes.url("records")}}})
    for serial in "ABC":
        save(workspace, serial)
    mes.taking = lambda record: status if record["serial"] == "B" else 200
    health = deliver(workspace)
    assert (health.condition, health.backlog) == (Condition.FAULT, 2)
    assert f"status {status}, for B" in health.text
    mes.taking = lambda record: 200
    assert deliver(workspace) == Health(BenchPart.HOOKS, Condition.OK)
    assert [each["serial"] for each in mes.records] == ["A", "B", "C"]


def test_a_pass_is_told_only_once_it_is_signalled_and_never_if_withdrawn(tmp_path, mes):
    workspace = make_workspace(tmp_path, hooks={"after": {"mes": {"url": mes.url("records")}}})
    stands = save(workspace, "A", held=True)
    deliver(workspace)
    assert not mes.records
    workspace.archive().release(stands.id)
    withdrawn = save(workspace, "B", held=True)
    deliver(workspace)
    save(workspace, "B", verdict=Verdict.INVALID, withdraws=withdrawn.id)
    assert deliver(workspace).backlog == 0
    assert [(each["serial"], each["verdict"]) for each in mes.records] == [
        ("A", "pass"),
        ("B", "invalid"),
    ]


def test_a_new_hook_gets_no_old_records_and_a_dead_one_holds_up_no_other(tmp_path, mes):
    save(make_workspace(tmp_path), "OLD")
    after = {"label": {"command": ["./no-such-program"]}, "mes": {"url": mes.url("records")}}
    workspace = make_workspace(tmp_path, hooks={"after": after})
    save(workspace, "NEW")
    health = deliver(workspace)
    assert [each["serial"] for each in mes.records] == ["NEW"]
    assert health.text.startswith("label: 1 waiting. The command ./no-such-program cannot be run")


def test_only_a_real_production_pass_gets_a_label_and_its_serial_stays_text(tmp_path):
    shutil.copy(LABEL_SCRIPT, tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as printer:
        command = ["python", "print_label.py", f"127.0.0.1:{printer.getsockname()[1]}"]
        workspace = make_workspace(tmp_path, hooks={"after": {"label": {"command": command}}})
        save(workspace, "FAILED", verdict=Verdict.FAIL)
        save(workspace, "GOLDEN", role="golden")
        save(workspace, "SIMULATED", simulated=True)
        save(workspace, "A^XZ~JR_é")
        assert deliver(workspace).condition == Condition.OK
        printer.settimeout(0)
        with printer.accept()[0] as job:
            zpl = job.recv(4096)
        with pytest.raises(BlockingIOError):
            printer.accept()
    assert b"^FH^FDA_5EXZ_7EJR_5F_C3_A9^FS" in zpl
    assert (zpl.count(b"^XZ"), zpl.count(b"~JR")) == (1, 0)
    shown = subprocess.run(
        [sys.executable, LABEL_SCRIPT, "-"],
        input=records(workspace)[-1].to_json().encode(),
        capture_output=True,
        check=True,
    )
    assert shown.stdout == zpl
