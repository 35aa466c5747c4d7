"""Each view in Chromium. Any console error, and any request to another server, fails the test."""

import io
import json
import operator
import re
import shlex
import shutil
import uuid
from dataclasses import replace
from difflib import ndiff
from urllib.parse import parse_qs

import pytest
import soundfile
from playwright.sync_api import expect
from pypdf import PdfReader
from typer.testing import CliRunner

from station.analysis import workers
from station.archive.central import Central, sync
from station.archive.selection import Selection
from station.cli.app import app
from station.line.simulated_shift import add_shift
from station.record import Diagnosis, now
from station.web import pace
from station.web.access import Access
from station.workspace.creation import create_workspace
from station.workspace.folder import Workspace
from tests.browser import CHROMIUM, chromium
from tests.made_records import contents, made
from tests.processes import eventually
from tests.system_packages import require
from tests.web.http_rig import TOKEN
from tests.web.page_rig import served

expect.set_options(timeout=30_000)

UNITS = 46
RUB, REWORKED, RETAKEN = "W165-000023", "W165-000046", "W165-000013"
"""The shift's only two defects, and a unit in whose first take something was dropped."""
MARKUP = "<img src=x><a href='//x'>%{x}"


@pytest.fixture(scope="module")
def quick():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "WORTH_WORKERS", 1000)
        patch.setattr(pace, "SHARE", 1.0)
        yield


@pytest.fixture(scope="module")
def shift(tmp_path_factory, quick):
    workspace = create_workspace(tmp_path_factory.mktemp("shift"))
    add_shift(workspace, UNITS)
    return workspace


@pytest.fixture(scope="module")
def url(shift):
    with served(shift) as url:
        yield url


@pytest.fixture(scope="module")
def tab():
    """One tab for all, since each new one must read the plotting library again."""
    require(CHROMIUM, "chromium")
    with chromium() as browser:
        tab = browser.new_page()
        tab.clock.install()
        tab.errors, tab.requests = [], []
        tab.on("console", lambda each: each.type == "error" and tab.errors.append(each.text))
        tab.on("pageerror", lambda error: tab.errors.append(error.stack))
        tab.context.on("request", lambda request: tab.requests.append(request.url))
        yield tab


@pytest.fixture
def page(tab):
    tab.set_viewport_size({"width": 1400, "height": 900})
    tab.errors.clear()
    tab.requests.clear()
    yield tab
    tab.evaluate("location.hash = '#/unit'")  # a view that asks for nothing more
    assert tab.errors == []
    assert tab.requests
    assert [each for each in tab.requests if not re.match(r"(blob:)?http://127.0.0.1:", each)] == []


def figure(page, title):
    return page.locator(".figure", has_text=re.compile(f"^{title}[0-9]")).locator("strong")


def traces(plot):
    expect(plot.locator(".scatterlayer .trace").first).to_be_attached()
    return plot.evaluate("node => Object.fromEntries(node.data.map(t => [t.name, t.y]))")


def middle(element):
    box = eventually(element.bounding_box)  # it has none while its chart is drawn again
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def flips(page):
    """Once every test has been judged."""
    expect(page.locator("[aria-busy=false] .yields")).to_be_visible()
    rows = page.get_by_label("Flips").locator("li .row").all()
    return sorted(
        (row.locator("a").inner_text(), row.locator(".end").inner_text().split()[-1].lower())
        for row in rows
    )


def test_today_counts_the_shift_and_a_bar_leads_to_its_units(page, url, shift):
    page.goto(url)
    expect(figure(page, "Units")).to_have_text("46")
    expect(figure(page, "First-pass yield")).to_have_text("95.7 %")  # 44 of 46
    expect(figure(page, "Final yield")).to_have_text("97.8 %")
    retaken = sum(each.takes > 1 for each in shift.archive().find(Selection()))
    expect(figure(page, "Retakes")).to_have_text(str(retaken))
    expect(page.get_by_role("row", name="station-")).to_have_count(3)
    expect(page.get_by_role("row", name="station-2")).to_contain_text(
        re.compile("just now|\\b. min")
    )
    expect(page.locator(".control .scatterlayer .point").first).to_be_visible()

    first_hour = next(shift.archive().summaries(Selection())).time[:13]
    passed = shift.archive().summaries(Selection(verdict="pass", newest_first=True))
    page.mouse.click(*middle(page.locator(".barlayer .point").first))
    expect(page.locator("tbody tr td:first-child")).to_have_text(
        [each.serial for each in passed if each.time.startswith(first_hour)]
    )
    page.go_back()
    page.locator(".pareto a", has_text="Rub").press("Enter")
    # As a list it waits; with one text it fails at once while Today's headings are still there.
    expect(page.get_by_role("heading")).to_have_text(["Rub: 1 unit"])
    page.get_by_role("link", name=RUB).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(RUB)


def test_a_scanned_unit_is_seen_heard_and_printed(page, url, shift):
    page.goto(f"{url}/#/today")
    expect(figure(page, "Units")).to_be_visible()
    page.locator("main").focus()
    page.keyboard.type(f"{RUB}\n")
    expect(page.locator(".verdict")).to_contain_text(re.compile("FAIL.*Rub"))
    (record,) = shift.archive().find(Selection(serial=RUB))
    expect(page.locator(".map .heatmaplayer image")).to_have_count(2)

    expect(page.locator(".large-plot")).to_contain_text("good units")
    plot = page.locator(".large-plot .plot")
    of_grid = traces(plot)
    assert all(map(operator.le, of_grid[""][::-1], of_grid["Upper limit"]))  # the band's top

    page.locator(".checks").get_by_role("button", name="Frequency response").click()
    drawn = traces(plot)
    assert drawn["This unit"] == record.results["sweep.response"].values.tolist()
    assert drawn.keys() >= {"Upper limit", "Lower limit", "Good units' median"}
    assert plot.evaluate("node => node.layout.xaxis.type") == "log"
    decades = "node => node.layout.xaxis.range[1] - node.layout.xaxis.range[0]"
    whole = plot.evaluate(decades)
    plot.press("+")
    expect(plot.locator(".hoverlayer")).to_contain_text("Upper limit")
    assert plot.evaluate(decades) == pytest.approx(whole / 2)

    frames = shift.archive().capture(record).samples.shape[1]
    for name in ("Capture", "Isolated defect"):
        with page.expect_response(re.compile("page/sound")) as asked:
            page.get_by_role("button", name=name).click()
        page.wait_for_function("() => document.querySelector('audio').played.length")
        samples, _ = soundfile.read(io.BytesIO(page.request.get(asked.value.url).body()))
        assert (len(samples) == frames) == (name == "Capture") and abs(samples).max() > 0.4
    pdf = page.request.get(f"{url}/{page.get_by_role('link', name='PDF').get_attribute('href')}")
    assert RUB in PdfReader(io.BytesIO(pdf.body())).pages[0].extract_text()

    page.reload()  # as one to whom the address was sent
    expect(page.locator(".large-plot h2")).to_have_text("Frequency response")


def test_every_attempt_and_take_can_be_opened(page, url):
    page.goto(f"{url}/#/unit?serial={REWORKED.lower()}")
    expect(page.locator(".verdict .large")).to_contain_text("PASS")
    page.get_by_role("link", name="Attempt 1").click()
    expect(page.locator(".verdict .large")).to_contain_text("FAIL")
    page.goto(f"{url}/#/unit?serial={RETAKEN}")
    expect(page.locator(".verdict .large")).to_contain_text("PASS")
    page.get_by_role("link", name="Take 1").click()
    expect(page.locator(".verdict .large")).to_contain_text("INVALID")
    page.goto(f"{url}/#/unit?serial=W165-999999")
    expect(page.locator(".state")).to_contain_text("No test of W165-999999")


def test_a_dragged_and_downloaded_mask_flips_the_same_units_in_limits_try(
    page, url, shift, tmp_path, monkeypatch
):
    before = contents(shift.folder)
    page.goto(f"{url}/#/limits?limit=sweep.response&relative=true")
    assert flips(page) == []
    lower, upper = (page.locator(f"[data-key={key}] circle").nth(14) for key in ("lower", "upper"))
    (x, y), (_, top) = middle(lower), middle(upper)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y + 0.42 * (top - y), steps=3)
    page.mouse.up()
    by_mask = flips(page)
    assert 0 < len(by_mask) < UNITS / 2 and {after for _, after in by_mask} == {"fail"}

    page.get_by_role("button", name="Detector, all grids").click()
    for _ in range(5):
        page.get_by_role("slider", name="Offset", exact=True).press("ArrowDown")
    expect(page.get_by_role("spinbutton", name="Offset")).to_have_value("-0.5")
    shown = flips(page)
    assert set(by_mask) < set(shown)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    assert contents(shift.folder) == before

    monkeypatch.chdir(shutil.copytree(shift.folder, tmp_path / "bench"))
    download.value.save_as(tried := f"limits/{download.value.suggested_filename}")
    _, *words = shlex.split(page.locator(".command").text_content())
    assert tried in words
    told = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)
    assert sorted((each["serial"], each["after"]) for each in told["flips"]) == shown
    expect(page.locator(".yields strong").first).to_contain_text(
        f"{told['after']['first_pass_percent']:.1f}"
    )
    old, new = (
        (tmp_path / "bench" / name).read_text().splitlines()
        for name in ("limits/woofer-165-fast.yaml", tried)
    )
    changed = [line for line in ndiff(old, new) if line[0] == "+"]
    assert len(old) == len(new) and sum("offset_db: -0.5" not in line for line in changed) == 1

    page.reload()  # as one to whom the address was sent
    assert flips(page) == shown
    page.get_by_role("button", name="Reset all").click()
    assert flips(page) == []


def test_corners_are_added_and_removed_where_a_zoomed_chart_shows_them(page, url):
    page.goto(f"{url}/#/limits?limit=sweep.thd")
    assert flips(page) == []
    corners = page.locator("[data-key=upper] circle")
    count, (x, y) = corners.count(), middle(corners.nth(4))
    unzoomed = corners.nth(4).get_attribute("cx")
    page.mouse.move(x - 60, y + 80)
    page.mouse.down()
    page.mouse.move(x + 200, y + 80, steps=4)
    page.mouse.up()
    expect(corners.nth(4)).not_to_have_attribute("cx", unzoomed)
    (x0, y0), (x1, y1) = middle(corners.nth(4)), middle(corners.nth(5))
    page.mouse.dblclick((x0 + x1) / 2, (y0 + y1) / 2)
    expect(corners).to_have_count(count + 1)
    assert flips(page) == []
    edits = json.loads(parse_qs(page.url.partition("?")[2])["edits"][0])
    before, added, after = (hz for hz, _ in edits["sweep.thd"]["upper"][4:7])
    assert added == pytest.approx((before * after) ** 0.5, rel=0.01)
    page.keyboard.press("Delete")
    expect(corners).to_have_count(count)
    expect(page.get_by_role("button", name="Reset all")).to_be_disabled()


def test_masks_that_cross_are_refused_and_can_be_undone(page, url):
    page.goto(f"{url}/#/limits?limit=sweep.level")
    field = page.get_by_role("spinbutton", name="Lower limit")
    field.fill("0")
    field.press("Enter")
    expect(page.locator(".notice")).to_contain_text("No unit could pass")
    expect(page.get_by_role("link", name="Download")).to_have_count(0)
    page.get_by_role("button", name="Undo").click()
    assert flips(page) == []


def test_on_a_phone_no_view_is_wider_than_the_screen(page, url):
    page.set_viewport_size({"width": 360, "height": 740})
    for view, last in {
        "today": ".control .point",
        "tests?simulated=true": "tbody",
        f"unit?serial={RUB}": ".tiles .js-line",
        "limits": ".handles circle",
    }.items():
        page.goto(f"{url}/#/{view}")
        expect(page.locator(last).first).to_be_attached()
        assert page.evaluate("document.documentElement.scrollWidth") == 360, view


def test_an_empty_page_fills_by_itself_keeps_markup_as_text_and_says_when_it_is_cut_off(
    page, shift, tmp_path
):
    workspace = create_workspace(tmp_path)
    (record,) = shift.archive().find(Selection(serial=RUB))
    documents = {kind: shift.archive().documents(record, kind) for kind in ("recipe", "setup")}
    texts = dict.fromkeys(("serial", "lot", "station", "operator"), MARKUP)
    with served(workspace) as url:
        page.goto(url)
        expect(page.locator(".state")).to_contain_text("No tests yet")
        for number in range(6):
            facts = texts | {"serial": f"{MARKUP}{number}", "id": uuid.uuid4().hex, "time": now()}
            cause = Diagnosis(MARKUP, MARKUP) if number == 0 else None
            workspace.archive().save(replace(record, diagnosis=cause, **facts), None, documents)
        page.clock.fast_forward(10_000)
        expect(figure(page, "Units")).to_have_text("6")
        expect(page.locator(".control .point").first).to_be_attached()
        page.locator(".control .plot").first.press("ArrowRight")
        expect(page.locator(".control .hoverlayer").first).to_contain_text(MARKUP)
        page.locator(".pareto a", has_text=MARKUP).click()
        expect(page.locator("h1")).to_have_text(f"{MARKUP}: 1 unit")
        page.get_by_role("link", name=f"{MARKUP}0").click()
        expect(page.locator("h1")).to_have_text(f"{MARKUP}0")
        expect(page.locator(".cause")).to_have_text(f"{MARKUP}: {MARKUP}")
        page.goto(f"{url}/#/limits?limit=sweep.level")
        assert flips(page) == []
        page.mouse.move(*middle(page.locator(".stage .point").first))
        expect(page.locator(".stage .hoverlayer")).to_contain_text(f"{MARKUP}0")
        page.get_by_role("link", name="Today").click()
        expect(page.get_by_role("row", name=MARKUP)).to_have_count(2)
        expect(page.locator(".control .point").first).to_be_attached()
        page.evaluate("document.fonts.ready")
        assert page.errors == []
    page.clock.fast_forward(10_000)
    expect(page.get_by_role("alert")).to_contain_text("no longer current")
    expect(figure(page, "Units")).to_have_text("6")
    page.get_by_role("link", name="Limits").click()
    expect(page.get_by_role("alert")).to_contain_text("Check that it is running")
    page.goto("about:blank")
    page.errors[:] = [each for each in page.errors if "ERR_CONNECTION_REFUSED" not in each]


def test_each_nest_has_a_row_and_many_stations_a_tile_each(page, tmp_path):
    workspace = create_workspace(tmp_path)
    for number in range(14):
        place = {"station": f"line-{number // 2}", "nest": "AB"[number % 2], "time": now()}
        workspace.archive().save(
            made(f"S{number}", "fail" if number == 3 else "pass", **place), None, {}
        )
    with served(workspace) as url:
        page.goto(url)
        expect(page.locator(".stations a")).to_have_count(7)
        expect(page.locator(".stations a", has_text="line-1")).to_contain_text("50.0")
        page.get_by_role("row", name="line-1 B").get_by_role("link", name="0.0").first.click()
        expect(page.locator("tbody td:first-child")).to_have_text(["S3"])
        page.goto("about:blank")  # before its server goes


def test_off_loopback_a_browser_signs_in_and_the_token_is_in_no_address(
    page, tmp_path, monkeypatch
):
    # The rule of an open address, with the socket still on loopback.
    monkeypatch.setattr(Access, "loopback", False)
    workspace = create_workspace(tmp_path)
    workspace.archive().save(made("S1", time=now()), None, {})
    with served(workspace, token=TOKEN) as url:
        page.goto(f"{url}/#/tests?kind=passed")
        for typed in ("wrong", TOKEN):
            page.get_by_label("token").fill(typed)
            page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("heading")).to_have_text(["1 unit that passed at first"])
        assert page.evaluate("document.cookie") == ""
        page.goto("about:blank")  # before its server goes
    assert TOKEN not in str([page.requests, page.context.cookies()])
    page.errors[:] = [each for each in page.errors if "status of 401" not in each]


def test_the_central_database_shows_the_same_and_says_where_the_sound_is(
    page, shift, server, tmp_path
):
    copy = Workspace(shutil.copytree(shift.folder, tmp_path / "bench"))
    sync(copy.archive(), server.settings)
    with served(create_workspace(tmp_path / "office"), Central(server.settings)) as url:
        page.goto(url)
        expect(figure(page, "First-pass yield")).to_have_text("95.7 %")
        expect(page.locator(".control .point").first).to_be_attached()
        page.goto(f"{url}/#/unit?serial={RUB}")
        expect(page.locator(".verdict")).to_contain_text("it stays on station-3")
        expect(page.locator(".large-plot")).to_contain_text("good units")
        page.goto(f'{url}/#/limits?limit=sweep.level&edits={{"sweep.level":{{"upper":-3.6}}}}')
        passes = shift.archive().find(Selection(verdict="pass"))
        loud = [each.serial for each in passes if each.results["sweep.level"].value > -3.6]
        assert loud and flips(page) == [(serial, "fail") for serial in loud]
        page.goto("about:blank")  # before its server goes
