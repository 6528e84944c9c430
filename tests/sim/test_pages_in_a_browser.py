"""The pages in Chromium. Each test also fails on a console error or a request for anything else."""

import os
import shlex
import shutil
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

import sim
from sim.outputs.plots.run_page import write_run_page
from sim.studies.statistics import digest
from tests import reference
from tests.reference import PAPER_II, at
from tracker import Sensor

pytestmark = pytest.mark.timeout(300)

# Milliseconds. A page loads in about a second, so only a fault waits this long.
PATIENCE = 60_000
OFFLINE = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
MARKUP = '</script><!--<img src=x onerror="window.ran=1"><a href="x">$x$ %{x} {{ 7 }} 東京丸 سفينة'

FIRST_BEARING = """() => {
    const dot = document.querySelector("#record .shapelayer path");
    const { x, y } = dot.getPointAtLength(0).matrixTransform(dot.getScreenCTM());
    return [x, y];
}"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    refuse = pytest.fail if os.environ.get("BACKBEARING_REQUIRE_BROWSER") else pytest.skip
    if path is None:
        refuse("there is no chromium on PATH; on Debian, apt-get install chromium")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        refuse("Playwright is not installed; it is in the test extra")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE, timeout=PATIENCE)


@pytest.fixture
def visit(browser):
    faults = []

    def open_page(path, **device):
        context = stack.enter_context(browser.new_context(offline=True, **device))
        context.set_default_timeout(PATIENCE)
        page, own = context.new_page(), (path.as_uri(), "data:", "blob:")
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(path.as_uri())
        return page

    with ExitStack() as stack:
        yield open_page
    assert faults == []


@pytest.fixture(scope="module")
def run():
    changes = {"tracker.first_report_s": 600, "tracker.report_period_s": 100, "name": MARKUP}
    changes |= {"channel.latency_s": 10, "channel.digits": 4, "sonar.clutter_per_deg": 0.003}
    return sim.run("paper-ii", changes=changes | {"description": MARKUP})


@pytest.fixture(scope="module")
def run_page(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("pages") / "run.html"
    write_run_page(run, path)
    return path


def wait_for_clock(page, seconds):
    page.wait_for_function("s => document.querySelector('#clock').textContent === s", arg=seconds)


def slide(page, seconds):
    page.get_by_role("slider").fill(str(seconds))
    wait_for_clock(page, f"{seconds} s")


def drawn(page, chart, name):
    """(n, 2) the points of a line, as Plotly holds them."""
    script = """([chart, name]) => {
        const trace = document.getElementById(chart).data.find((each) => each.name === name);
        return trace ? trace.x.map((x, k) => [x, trace.y[k]]) : [];
    }"""
    return np.array(page.evaluate(script, [chart, name]), float).reshape(-1, 2)


def east_range(page):
    return page.evaluate("document.getElementById('platform').layout.xaxis.range")


def assert_text_stays_text(page):
    assert page.evaluate("window.ran") is None
    assert page.locator("img[src=x], a[href=x]").count() == 0


def test_the_slider_moves_the_tracks_the_record_the_message_and_the_verdict(visit, run, run_page):
    page = visit(run_page)
    assert page.inner_text("h1") == f"Run: {MARKUP}" and page.title() == f"Run: {MARKUP}"
    assert "identified" in page.inner_text("#verdict")
    outlines = set()
    for seconds, heard in ((300, 0), (609, 0), (610, 1), (750, 2)):
        slide(page, seconds)
        ship = drawn(page, "platform", "true platform")[-1]
        assert 1000 * ship == pytest.approx(at(run.scans.waypoints, [seconds])[0], abs=0.01)
        bearings = drawn(page, "record", "the sonar's bearings")
        dots = page.get_attribute("#record .shapelayer path", "d").count("M")
        assert len(bearings) == dots == len(run.scans.between(0, seconds).bearings)
        found = drawn(page, "platform", "identified platform")
        assert len(drawn(page, "errors", "true error (RSPE)")) == heard
        if heard:
            answer = run.intercepts[heard - 1].identification
            assert 1000 * found[-1] == pytest.approx(answer.waypoints[-1, 1:], abs=0.01)
            assert page.text_content("#message pre") == run.intercepts[heard - 1].message
            band = 1000 * drawn(page, "platform", "95% band")
            north = answer.positions(answer.band[:, 0])[:, 1] + answer.band[:, 1]
            assert np.nanmax(band[:, 1]) == pytest.approx(north.max(), abs=answer.band[-1, 1] / 50)
        else:
            assert len(found) == len(drawn(page, "scene", "target in the message")) == 0
            assert "none yet" in page.inner_text("#verdict")
            assert "No message" in page.inner_text("#message")
        outlines.add(page.locator("#platform .scatterlayer").inner_html())
    assert len(outlines) == 4
    assert_text_stays_text(page)


def test_play_zoom_hover_and_the_keyboard(visit, run_page):
    page = visit(run_page)
    slider, whole = page.get_by_role("slider"), east_range(page)
    page.get_by_role("button", name="The platform: zoom in").press("Enter")
    zoomed = east_range(page)
    assert np.ptp(zoomed) == pytest.approx(np.ptp(whole) / 2)

    page.get_by_role("button", name="Play").click()
    page.wait_for_function("(t = document.querySelector('#time').value) > 5 && t < 800")
    slider.press("Home")
    wait_for_clock(page, "0 s")
    assert page.inner_text("#play") == "Play" and east_range(page) == pytest.approx(zoomed)
    page.get_by_role("button", name="Next message").press("Enter")
    wait_for_clock(page, "610 s")
    slider.press("ArrowLeft")
    page.wait_for_function("document.querySelector('#message h3').textContent.startsWith('No')")
    slide(page, 800)
    slider.press("Space")
    wait_for_clock(page, "810 s")
    page.get_by_role("button", name="Play").wait_for()

    page.locator("#platform").press("ArrowRight")
    assert east_range(page)[0] > zoomed[0]
    page.get_by_role("button", name="The platform: reset").click()
    assert east_range(page) == pytest.approx(whole)
    end = page.locator("#platform .point").last.bounding_box()
    page.mouse.move(end["x"] + end["width"] / 2, end["y"] + end["height"] / 2)
    assert "km east, 24.0" in page.locator("#platform .hovertext").text_content()
    page.mouse.down()
    page.mouse.move(end["x"] - 80, end["y"] + 80, steps=3)
    page.mouse.up()
    page.wait_for_function(
        "([a, b] = document.getElementById('platform').layout.xaxis.range, b - a < 3)"
    )


def test_a_published_audit_on_a_phone(visit, tmp_path):
    reports = [replace(each, track=MARKUP) for each in reference.stream(PAPER_II, count=2)]
    elsewhen = replace(reports[-1], track="next week's", times=reports[-1].times + 1e6)
    sim.audit_published(PAPER_II, [*reports, elsewhen], name=MARKUP).save(tmp_path)
    page = visit(tmp_path / "audit.html", **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#track option").all_text_contents() == [MARKUP, "next week's"]
    slide(page, 700)
    found = 1000 * drawn(page, "platform", "identified platform")
    assert found[-1] == pytest.approx(at(PAPER_II, [600])[0], abs=1), "only what was known by then"

    page.locator("#record").scroll_into_view_if_needed()
    page.touchscreen.tap(*page.evaluate(FIRST_BEARING))
    assert "° at 600 s" in page.locator("#record .hovertext").text_content()

    page.locator("#scene").scroll_into_view_if_needed()
    box, before = page.locator("#scene").bounding_box(), page.evaluate("scrollY")
    finger, y = page.context.new_cdp_session(page), box["y"] + box["height"] / 2
    for kind, up in (("touchStart", 0), ("touchMove", 40), ("touchMove", 100), ("touchEnd", None)):
        points = [] if up is None else [{"x": 200, "y": y - up}]
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.wait_for_function("before => scrollY > before + 30", arg=before)

    page.select_option("#track", index=1)
    assert len(drawn(page, "platform", "true platform")) == 0
    assert "No bearing" in page.inner_text("#record-panel")
    assert_text_stays_text(page)


def test_heavy_clutter_with_nothing_published(visit, run, tmp_path):
    scans = reference.scans(Sensor(1, 0.9, 0.1))
    silent = replace(run, scans=scans, reports=[], intercepts=[], silent=(0,), own_tracker=MARKUP)
    write_run_page(silent, tmp_path / "run.html")
    page = visit(tmp_path / "run.html")
    assert "No report was published" in page.inner_text("h1 + p")
    assert "counted in cells" in page.inner_text("#thinned")
    slide(page, 400)
    counts = page.evaluate("document.getElementById('record').data[0].z")
    assert np.sum(counts) == len(scans.between(0, 400).bearings)
    assert_text_stays_text(page)


def test_a_study_on_a_phone(visit, tmp_path, monkeypatch):
    def last_measure(store):
        found = digest(store)
        return replace(found, measures=found.measures[-1:], examples={"typical": 0})

    monkeypatch.setattr("sim.studies.page.digest", last_measure)
    study = {"name": MARKUP + "x" * 50, "description": MARKUP, "scenario": "paper-ii", "trials": 1}
    rows = sim.study(study | {"grid": {"name": [MARKUP]}}, tmp_path / "<a> $1", workers=1)
    page = visit(rows.with_name("report.html"), **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.inner_text("td") == MARKUP and "NEES" in page.inner_text("#terms")
    widths = page.evaluate("[...document.images].map((each) => [each.width, each.naturalWidth])")
    assert len(widths) == 4 and all(shown > 0.55 * whole > 0 for shown, whole in widths)
    page.locator(".command").first.click()
    pasted = shlex.split(page.evaluate("getSelection().toString()"))
    assert pasted == ["backbearing", "replay", str(rows.parent.resolve()), "0"]
    assert_text_stays_text(page)
