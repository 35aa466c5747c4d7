"""What the line keeps of a unit that needed several takes."""

import pytest

from station.archive.backup import back_up
from station.archive.store import Archive
from station.archive.verification import Verification
from station.line.events import Prompt
from station.report.unit import unit_report
from tests.line_rig import (
    CLAMP,
    NO_RUB,
    QUESTION,
    RELEASE,
    SHORT_TAIL,
    driving,
    shipped_workspace,
    write_recipe,
)
from tests.pdf_reading import page_texts


@pytest.fixture
def retaken(start, tmp_path):
    """With one microphone, after a bang in the first take."""
    steps = (CLAMP, SHORT_TAIL, RELEASE)
    write_recipe(tmp_path, steps=steps, limits=NO_RUB, marker_gap_s=0.02)
    bench = start()
    bench.line.feed(bang=True)
    return bench, bench.wait().record


def test_a_failure_that_could_be_noise_is_taken_again_while_the_unit_stays_clamped(retaken):
    bench, record = retaken
    assert (record.verdict, record.takes) == ("pass", 3)
    assert [take.verdict for take in record.take_outcomes] == ["fail", "pass", "pass"]
    assert bench.fixture.told == ["safe", "busy", "clamp", "release", "pass"]
    pdf = unit_report([record], bench.line.workspace.template())
    assert "Take 1: fail. Rub peak" in page_texts(pdf)[0]


def test_the_failed_take_is_kept_verified_and_backed_up(retaken, tmp_path_factory):
    bench, record = retaken
    archive = bench.line.workspace.archive()
    assert archive.get(record.id).take_outcomes == record.take_outcomes
    assert list(record.captures) == [None, 1]
    first, last = (archive.capture(record, take).samples for take in (1, None))
    assert first.var() != last.var()
    copy = tmp_path_factory.mktemp("backup")
    assert back_up(archive, copy).captures == 2
    assert not list(Verification(Archive(copy / "data")).findings())
    archive.capture_path(record, 1).unlink()
    (problem,) = Verification(archive).findings()
    assert (problem.problem, "take1" in problem.text) == ("missing", True)


def answered(bench, *answers):
    """The record of a unit with a bang in its first take, whose prompts get these answers."""
    bench.line.feed(bang=True)
    left = list(answers)
    while isinstance(event := bench.wait(), Prompt):
        bench.line.answer(left.pop(0))
    assert not left
    return event.record


@pytest.mark.parametrize(("answer", "verdict"), [(True, "pass"), (False, "fail")])
def test_a_question_after_the_sound_cuts_no_retake_short(start, tmp_path, answer, verdict):
    write_recipe(tmp_path, steps=(SHORT_TAIL, QUESTION), limits=NO_RUB, marker_gap_s=0.02)
    record = answered(start(), answer)
    assert record.verdict == verdict
    assert [take.verdict for take in record.take_outcomes] == ["fail", "pass", verdict]


@pytest.mark.parametrize(("answers", "verdict"), [([False], "fail"), ([True] * 3, "pass")])
def test_an_answer_between_takes_counts(start, tmp_path, answers, verdict):
    """A step between two sounds has the whole recipe run again, the last question too."""
    steps = (SHORT_TAIL, CLAMP, SHORT_TAIL | {"name": "clamped"}, QUESTION, RELEASE)
    write_recipe(tmp_path, steps=steps, limits=NO_RUB, marker_gap_s=0.02)
    bench = start()
    record = answered(bench, *answers)
    assert (record.verdict, record.takes) == (verdict, len(answers))
    assert bench.fixture.told == ["safe", "busy", *["clamp", "release"] * len(answers), verdict]


def test_the_bang_of_the_demo_brings_a_retake_whichever_unit_it_meets(tmp_path):
    with driving(shipped_workspace(tmp_path)) as bench:
        for _ in range(5):
            bench.line.feed(bang=True)
            record = bench.wait().record
            assert (record.verdict, record.takes) == ("pass", 2)
