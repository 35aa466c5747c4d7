import pytest

from station.line.events import Assigned
from station.line.line import Line
from station.ui.catalogue import Catalogue
from station.ui.panels import assignment, health_line
from station.ui.state import ScreenState
from station.workspace.condition import BenchPart, Condition, Health
from tests.line_rig import QUESTION
from tests.nest_rig import NESTS
from tests.ui.driving import SWEEP, at_the_screen, in_event_loop, make_workspace


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr(Line, "_finish_jobs", lambda self: None)


def half(operator, nest):
    """The text on this nest's banner."""
    screen = operator.app.screen_stack[0]
    region, strips = screen.banners[nest].region, screen._compositor.render_strips()
    return "\n".join(s.crop(region.x, region.right).text for s in strips[region.y : region.bottom])


def phases(operator):
    return [state.phase for state in operator.app.nests]


@pytest.mark.parametrize("language", ["en", "zh", "es"])
@in_event_loop
async def test_each_nest_has_its_own_large_verdict(tmp_path, language):
    say = Catalogue(language)
    async with at_the_screen(make_workspace(tmp_path, nests=NESTS, language=language)) as operator:
        await operator.scan("NEST:B")
        await operator.tests("BAD-1", say("state.fail"))
        await operator.press("left")
        await operator.sees(f"► {say('nest', name='A')} ◄")
        await operator.tests("GOOD-1", say("state.pass"))
        for nest, serial in (("A", "GOOD-1"), ("B", "BAD-1")):
            assert serial in half(operator, nest)
            assert sum("█" in line for line in half(operator, nest).splitlines()) >= 3
        await operator.scan("NEST:B")
        await operator.until(lambda: phases(operator) == ["pass", "ready"])


@in_event_loop
async def test_a_label_or_a_retest_with_no_nest_is_refused_and_ends_the_pass(tmp_path):
    async with at_the_screen(make_workspace(tmp_path, nests=NESTS)) as operator:
        await operator.scan("NEST:A")
        await operator.tests("GOOD-1", "PASS")
        await operator.press("f4")
        await operator.sees("Which nest?")
        assert phases(operator) == ["pass", "ready"]
        await operator.press("left", "f4")
        await operator.sees("PASS  ·  GOOD-1  ·  attempt 2")
        await operator.scan("GOOD-2")
        await operator.until(lambda: phases(operator) == ["refused", "refused"])


@in_event_loop
async def test_of_two_open_questions_a_key_answers_only_the_chosen_one(tmp_path):
    steps = SWEEP, QUESTION | {"expect": True}
    async with at_the_screen(make_workspace(tmp_path, steps, nests=NESTS)) as operator:
        for scan in ("NEST:A", "GOOD-1", "NEST:B", "GOOD-2"):
            await operator.scan(scan)
        await operator.until(lambda: phases(operator) == ["prompt", "prompt"])
        await operator.press("f7")
        await operator.sees("Which nest?")
        await operator.press("right", "f8", "f8")  # a key that bounces
        await operator.until(lambda: phases(operator) == ["prompt", "fail"])
        await operator.press("left", "f5")
        await operator.until(lambda: phases(operator) == ["invalid", "fail"])


def test_the_panels_show_every_nest_and_take_one_state_as_released():
    say, fault = Catalogue("en"), Health(BenchPart.FIXTURE, Condition.FAULT)
    one, other = (ScreenState(Assigned(name, "1", "Ann", "L7")) for name in ("quick", "slow"))
    other.take(fault)
    assert assignment(one, say, False).plain == "Recipe quick   Operator Ann   Lot L7"
    assert assignment(one, say, False, other).plain == "Recipe quick | slow   Operator Ann   Lot L7"
    assert ["×" in health_line(one, say, *more).plain for more in ([], [other])] == [False, True]
