"""The report in headless Chromium."""

import csv
import shutil

import pytest
from playwright.sync_api import sync_playwright

from benchmarks.report.airline import Airline
from qarwatch.schemas.alerts import Kind
from qarwatch.schemas.flights import Unjudged
from qarwatch.schemas.messages import Topic
from qarwatch.schemas.times import iso
from qarwatch.stream.detectors import KINDS
from qarwatch.stream.report.page import render
from qarwatch.stream.report.standing import Results
from tests import needs
from tests.commands import refusal, results, succeeds
from tests.flight.flights import changed, flight
from tests.report.records import GAP, NO_LEVER, ONE_FLAP, alert, flown, store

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
    kinds = [alert["kind"] for alert in results(demo.folder, Topic.ALERTS)]
    cards = page.locator("#flap-alerts article")
    assert cards.count() == sum(kind.startswith(("flap_", "exceedance")) for kind in kinds)
    charted = cards.filter(has=page.locator("svg"))
    assert charted.count() >= cards.count() - kinds.count("flap_sensor")
    both_sides = page.locator("#flap-alerts article:has(svg .left):has(svg .right)")
    assert both_sides.count() >= kinds.count("flap_asymmetry") + kinds.count("flap_trend")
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
    shown = view(tmp_path)
    assert shown.evaluate("document.body.scrollHeight") < 40 * 900
    assert shown.locator(".unwatched tbody tr").count() == 300
    assert shown.locator("#flights").bounding_box()["height"] < 2 * 900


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


@pytest.fixture
def report_of(tmp_path, view):
    def build(records):
        succeeds("report", store(tmp_path, records))
        return view(tmp_path)

    return build


def cells(page, rows):
    return [row.locator("th, td").all_inner_texts() for row in page.locator(rows).all()]


def test_unwatched_flights_are_at_the_head_and_listed_with_their_reasons(report_of):
    watched = [flown(day, unjudged=NO_LEVER) for day in (1, 2)]
    others = [flown(3, "not_watched", ONE_FLAP), flown(4, "partly_watched", GAP + NO_LEVER)]
    page = report_of([*watched, *others])
    assert "2 of 4 flights were not fully watched" in page.locator("#unwatched").inner_text()
    assert page.locator(".calm").count() == 0
    assert "Simulated data" in page.locator("#simulated").inner_text()
    assert cells(page, ".verdicts tbody tr") == [["simulated", "", "2", "1", "1", "1", "6.0", "4"]]
    assert [(row[2], row[4]) for row in cells(page, ".unwatched tbody tr")] == [
        ("F3", "Flap split, Flap trend: only one flap was recorded whole flight"),
        ("F4", "Flap split: frames are missing 5 min"),
    ]
    assert page.locator("#flights").inner_text().count("the lever is not recorded") == 1
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert report_of(watched).locator(".calm").count() == 1


def test_results_from_before_flight_records_open_whole_and_say_so(demo, tmp_path, view):
    for path in demo.folder.glob("*.jsonl"):
        if path.name != "flights.jsonl":
            shutil.copy(path, tmp_path)
    succeeds("report", tmp_path)
    charts = view(demo.folder).locator("svg").count()
    page = view(tmp_path)
    assert "No verdicts were kept" in page.locator("#no-verdicts").inner_text()
    assert (page.locator("svg").count(), page.locator("#unreadable").count()) == (charts, 0)


def test_any_kind_of_alert_gets_a_card_and_its_traces_a_chart(report_of, monkeypatch):
    monkeypatch.setitem(KINDS, "hot_brakes", Kind("hot_brakes", title="Hot brakes", meaning=""))
    traces = {"brake": [[-5, 200], [0, None], [5, 420]], "limit": [[-5, 300], [5, 300]]}
    page = report_of(
        [
            alert("hot_brakes", {"traces": traces, "unit": "°C"}),
            alert("never_heard_of", {"traces": "none"}, tail="SIM-002"),
            alert("flap_disagree", {"traces": {"lever": []}}, status="resolved", tail="SIM-003"),
        ]
    )
    brakes, unknown, resolved = (
        page.locator("#flap-alerts article", has_text=f"SIM-00{number}") for number in (1, 2, 3)
    )
    assert "Hot brakes" in brakes.inner_text() and "°C" in brakes.locator("svg").text_content()
    assert brakes.locator(".key").all_inner_texts() == ["brake", "limit"]
    assert "never_heard_of · " in unknown.inner_text()
    assert (unknown.locator("svg").count(), resolved.locator(".pill.resolved").count()) == (0, 1)
    links = {link.get_attribute("href") for link in page.locator(".agenda a").all()}
    assert links == {f"#{card.get_attribute('id')}" for card in (brakes, unknown)}


def test_a_split_of_hours_shows_its_start_and_its_peak(report_of):
    left = [[-10, 0], [0, 0], [10_000, 0]]
    right = [[-10, 0], [0, 4], *([n * 25, 27 if n == 201 else 9] for n in range(1, 400))]
    evidence = {"left": left, "right": right, "pair": "slat", "duration_s": 10_000}
    card = report_of([alert("flap_asymmetry", evidence)]).locator("#flap-alerts article")
    assert "slat · for 2.8 h" in card.inner_text()
    start, whole = card.locator("svg").all()
    assert "seconds since" in start.text_content() and "minutes since" in whole.text_content()
    assert "Slat angle" in whole.text_content()
    # The axis runs from 0° to 30° over 107 units.
    height = whole.locator(".line.right").evaluate("path => path.getBBox().height")
    assert height == pytest.approx(107 * 27 / 30, abs=0.2)


def test_markup_in_rules_traces_and_reasons_stays_text(report_of):
    evidence = {"rule": TAIL, "unit": TAIL, "traces": {DESCRIPTION: [[0, 1], [1, 2]]}}
    unjudged = [Unjudged(TAIL, DESCRIPTION)]
    page = report_of(
        [
            alert("exceedance", evidence),
            alert("exceedance", {"rule": "another"}, id="other"),
            flown(1, "not_watched", unjudged, tail=TAIL, flight=TAIL, fleet=TAIL),
        ]
    )
    assert page.locator("img, script").count() == 0
    for part in ("#flap-alerts", "#flights"):
        assert TAIL in page.locator(part).inner_text()
        assert DESCRIPTION in page.locator(part).inner_text()
    assert page.locator(".agenda a").count() == 2
