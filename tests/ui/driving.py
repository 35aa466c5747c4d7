"""The screen on a real line with a simulated bench, and a short recipe."""

import asyncio
import functools
import time
from contextlib import asynccontextmanager

from textual.events import Key

from station.line.line import Line
from station.ui.app import StationApp
from tests import line_rig

SWEEP = {"type": "ess", "name": "sweep", "duration_s": 0.3, "level_dbfs": -16}
LIMITS = {
    "limits": {
        "sweep.polarity": {"equals": 1},
        "sweep.response": {"upper": 0, "lower": -60, "from_hz": 200, "to_hz": 2000},
    }
}
FAULTS = {"BAD-.*": {"reversed_polarity": 0}, "DEAD-.*": {"dead": 0}}


def make_workspace(folder, steps=(SWEEP,), pattern=None, limits=LIMITS, real_time=False, **bench):
    """Its recipes, `quick` and `unlimited`, take any serial."""
    line_rig.write_recipe(folder, "quick", steps, limits, serial_pattern=pattern)
    line_rig.write_recipe(folder, "unlimited", [SWEEP], None, serial_pattern=None)
    return line_rig.make_workspace(folder, {"real_time": real_time, "faults": FAULTS}, **bench)


def in_event_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


class Operator:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def lines(self):
        """What the terminal shows."""
        strips = self.app.screen._compositor.render_strips()
        return [strip.text.replace("\xa0", " ") for strip in strips]

    @property
    def text(self):
        return "\n".join(self.lines)

    @property
    def banner(self):
        region = self.app.screen_stack[0].banner.region
        return "\n".join(self.lines[region.y : region.bottom])

    async def press(self, *keys):
        """At a scanner's speed: the pilot's own `press` waits for the screen after each key."""
        for key in keys:
            self.app.post_message(Key(key, key if len(key) == 1 else None))
        await self.pilot.pause(0.01)

    async def scan(self, text):
        await self.press(*text, "enter")

    async def until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, self.text
            await asyncio.sleep(0.02)

    async def sees(self, *texts):
        await self.until(lambda: all(text in self.text for text in texts))

    async def tests(self, serial, word):
        await self.scan(serial)
        await self.sees(f"{word}  ·  {serial}")


@asynccontextmanager
async def at_the_screen(workspace, size=(80, 24), demo=False):
    with Line(workspace, background=False) as line:
        app = StationApp(line, demo)
        at_first = app.state.ready
        async with app.run_test(size=size) as pilot:
            operator = Operator(pilot)
            # The line's first Ready follows its health, and would replace one that a test posts.
            await operator.until(lambda: app.state.health and app.state.ready is not at_first)
            yield operator
