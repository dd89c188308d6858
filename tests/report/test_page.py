"""The report in headless Chromium."""

import csv
import shutil

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.report.airline import Airline
from qarwatch.schemas.messages import Topic
from qarwatch.schemas.times import iso
from qarwatch.stream.report.page import render
from qarwatch.stream.report.standing import Results
from tests import needs
from tests.commands import refusal, results, succeeds
from tests.flight.flights import changed, flight

pytestmark = pytest.mark.slow


TAIL = '<img src=x onerror="document.title=1">'
DESCRIPTION = "</td></svg><script>document.title=1</script>"


@pytest.fixture(scope="module")
def browser():
    program = needs.program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-quic"])


@pytest.fixture
def view(browser):
    """Opens a report, and fails if it asks for anything else or logs an error."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("request", lambda r: r.is_navigation_request() or faults.append(r.url))
    page.on("console", lambda message: faults.append(message.text))

    def open_report(folder):
        page.goto((folder / "report.html").as_uri())
        assert page.locator(".undrawn").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return page

    yield open_report
    page.close()
    assert faults == []


def test_the_demos_report_opens_with_what_needs_attention(demo, view):
    page = view(demo.folder)
    assert page.locator("h2").first.inner_text() == "Needs attention"
    assert "SIM-007" in page.locator(".agenda tr").first.inner_text()
    assert "Simulated data" in page.locator("#simulated").inner_text()
    for section in ("flap-alerts", "lags", "rates", "risk"):
        assert page.locator(f"#{section} svg").count() > 0
    alerts = [a for a in results(demo.folder, Topic.ALERTS) if a["kind"].startswith("flap_")]
    assert page.locator("#flap-alerts article:has(svg .left):has(svg .right)").count() == len(
        alerts
    )
    dead_links = "[...document.links].filter(a => !document.getElementById(a.hash.slice(1))).length"
    assert page.evaluate(dead_links) == 0


def test_it_fits_a_phone_and_prints(demo, view):
    page = view(demo.folder)
    assert 3 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 20
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_markup_in_a_tail_and_a_description_stays_text(tmp_path, view):
    block = changed(flight(staggered=False), "flap_left", slice(160, 200), 15)
    with (tmp_path / "frames").open("w") as file:
        rows = zip(map(iso, block.time), *block.values, strict=True)
        csv.writer(file).writerows([("time", *block.channels), *rows])
    with (tmp_path / "defects").open("w") as file:
        rows = [(day, f"2026-03-0{day}", 27, TAIL, DESCRIPTION, 5, 1e-3, 1e-2) for day in (1, 3, 5)]
        names = ["id", "time", "ata", "tail", "description", "consequence", "rate_low", "rate_high"]
        csv.writer(file).writerows([names, *rows, ("x", DESCRIPTION, 27)])
    inputs = ("--frames", tmp_path / "frames", "--defects", tmp_path / "defects")
    succeeds("run", *inputs, "--tail", TAIL, "--fleet", "</style><b>", "--out", tmp_path)
    page = view(tmp_path)
    assert page.locator("img, script").count() == 0 and page.title() != "1"
    assert TAIL in page.locator("#attention").inner_text()
    assert DESCRIPTION in page.locator("#risk").text_content()


def test_200_aircraft_over_36_months_stay_usable(tmp_path, view):
    page = render(Results(Airline(flights_a_month=1, defects_a_month=60)))
    assert len(page) < 8e6
    (tmp_path / "report.html").write_text(page, encoding="utf-8")
    assert view(tmp_path).evaluate("document.body.scrollHeight") < 40 * 900


def test_the_command_builds_the_same_page_and_owns_up_to_damage(demo, tmp_path, view):
    for path in demo.folder.glob("*.jsonl"):
        shutil.copy(path, tmp_path)
    succeeds("report", tmp_path)
    assert (tmp_path / "report.html").read_bytes() == (demo.folder / "report.html").read_bytes()
    with (tmp_path / "alerts.jsonl").open("a") as file:
        file.write('{"id": "cut')
    succeeds("report", tmp_path)
    assert "1 record of alerts" in view(tmp_path).locator("#unreadable").inner_text()
    assert "holds no results" in refusal("report", demo.folder / "input")
