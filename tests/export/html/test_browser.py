"""The report in Chromium, with no network. Any request or console error fails a test."""

import math
import os
import re
import shutil
from dataclasses import replace
from itertools import pairwise

import pytest
from playwright.sync_api import expect, sync_playwright

from eocs_plugin import Study
from eocs_plugin.grid.report import Note
from tests.grids import feeder, grid_of, line, renewable
from tests.settings import radial_feeder as breakers

MARKUP = ["<script>", "</script><!--", "<b>&amp;</b>", "<img src=x>"]
RELAY = "L2-3@2"
SETTINGS = {"directional": True, "fault_types": ["3ph"]}


@pytest.fixture(scope="module")
def browser():
    found = (shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome"))
    if not (path := next(filter(None, found), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    page, report = context.new_page(), (tmp_path / "report.html").as_uri()
    trouble = []
    page.on("console", lambda said: said.type in ("error", "warning") and trouble.append(said.text))
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("request", lambda sent: sent.url.startswith(report) or trouble.append(sent.url))

    def opened(result, fragment=""):
        result.write(tmp_path)
        page.goto(report + fragment)
        return page

    yield opened
    context.close()
    assert trouble == []


@pytest.fixture(scope="module")
def ieee39():
    return Study(
        "ieee39", overrides={"solver": {"renewable_levels": 3}, "settings": SETTINGS}
    ).run()


def drawn(page, name):
    """The ids in one of the diagram's traces."""
    script = "name => document.getElementById('diagram').data.find(t => t.name === name)?.meta"
    return page.evaluate(script, name) or []


def pages(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True)))


def captions(page):
    return page.locator("#diagram .annotation-text").all_text_contents()


def column(page, number, within="#table"):
    return page.locator(f"{within} tbody td:nth-child({number})").all_text_contents()


def test_choosing_a_relay_marks_its_fault_outages_and_renewables(show, ieee39):
    page = show(ieee39)
    assert captions(page) == []
    page.get_by_role("cell", name=RELAY, exact=True).click()
    assert ieee39.settings.loc[RELAY, "outages"] == "L3-4|L3-18"
    assert captions(page) == [f"Relay {RELAY}", "Fault", "L3-4 out", "L3-18 out"]
    assert drawn(page, "Outage") == drawn(page, "Outage line") == ["L3-4", "L3-18"]
    assert drawn(page, "Feeds") == ["G30"]  # the other four are over three branches from bus 3
    assert page.url.endswith(f"#relay={RELAY}")
    sheet = page.locator("#sheet")
    expect(sheet).to_contain_text(f"Pickup{ieee39.settings.loc[RELAY, 'pickup_ka']:.4g} kA")

    sheet.get_by_text("no outage").click()
    assert captions(page) == [f"Relay {RELAY}", "Fault"]


def test_a_relay_is_chosen_by_fragment_keyboard_and_diagram(show, ieee39):
    page = show(ieee39, f"#relay={RELAY}")
    assert drawn(page, "Chosen relay") == [RELAY]
    page.keyboard.press("ArrowDown")
    assert drawn(page, "Chosen relay") == ["L2-3@3"]
    page.keyboard.press("Escape")
    assert drawn(page, "Chosen relay") == []

    amber = page.locator("#diagram .scatterlayer path.point[style*='fill: rgb(233, 180, 76)']")
    amber.first.click(force=True)
    weak = ieee39.settings.query("status == 'weak_infeed'").index[0]
    expect(page.locator("#sheet h2")).to_contain_text(weak)

    page.evaluate("location.hash = '#relay=L0'")
    expect(page.locator("#sheet")).to_contain_text("This report has no relay L0.")


def test_the_diagram_zooms_and_pans(show, ieee39):
    page = show(ieee39)
    whole = set(drawn(page, "Bus"))
    page.get_by_label("Zoom in").click(click_count=3)
    middle = set(drawn(page, "Bus"))
    assert middle < whole
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(800, 300, steps=3)
    page.mouse.up()
    expect(page.locator("#overview")).to_be_visible()
    assert set(drawn(page, "Bus")) - middle
    page.get_by_role("button", name="Whole grid").click()
    assert set(drawn(page, "Bus")) == whole


def test_the_table_has_verdicts_first_and_sorts_and_filters(show, ieee39):
    page, settings = show(ieee39), ieee39.settings
    assert column(page, 1) == list(
        settings.sort_values("severity", ascending=False, kind="stable").index
    )
    page.get_by_role("button", name="Pickup").click()
    assert column(page, 7) == [f"{ka:.3f}" for ka in sorted(settings["pickup_ka"])]
    page.get_by_label("Filter the relays").fill("l2-3@")
    assert sorted(column(page, 1)) == ["L2-3@2", "L2-3@3"]
    page.get_by_label("Filter the relays").fill("")
    page.get_by_role("button", name="weak infeed").click()
    assert set(column(page, 1)) == set(settings.query("status == 'weak_infeed'").index)
    expect(page.locator("#assumptions")).to_contain_text(ieee39.notes[0].text)


def test_markup_in_ids_and_names_shows_as_text(show):
    script, closing, bold, image = MARKUP
    grid = grid_of(
        ["A", bold, "C"],
        feeder("A"),
        line(("A", bold), 1 + 4j, closing, name=script),
        line(("A", bold), 1 + 4j, script),
        line((bold, "C"), 1 + 4j, "L"),
        renewable("A", id_=image),
    )
    result = Study(grid, k=1, export=["html"]).run()
    note = Note("warning", script, (image,))
    page = show(replace(result, name=closing, notes=(note,)))
    page.get_by_role("cell", name=f"{closing}@A").click()
    page.reload()
    assert captions(page) == [f"Relay {closing}@A", "Fault", f"{script} out"]
    assert {bold, image} <= set(page.locator("#diagram .textpoint").all_text_contents())
    expect(page.locator("#sheet")).to_contain_text(f"{closing} ({script})")
    assert column(page, 2, "#assumptions") == [script]
    assert page.title().startswith(closing)
    assert (page.locator("script").count(), page.locator("img").count()) == (3, 0)


def test_a_long_table_has_pages_on_screen_and_all_rows_and_columns_on_paper(show):
    buses = [f"B{number}" for number in range(70)]
    lines = [line(ends, 1 + 4j) for ends in pairwise(buses)]
    result = Study(grid_of(buses, feeder("B0"), *lines), k=0, export=["html"]).run()
    extra = {f"zone{number}_ohm": math.inf for number in range(10)}
    page = show(replace(result, settings=result.settings.assign(**extra)))
    first = column(page, 1)
    page.get_by_label("Next page").click()
    assert len(first) == 100
    assert sorted(first + column(page, 1)) == sorted(result.settings.index)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(column(page, 1, "#paper > div > table:last-of-type")) == 138
    assert page.locator("#paper th", has_text="Zone").count() == 10
    assert page.locator("#paper td", has_text="∞").count() == 1380

    page.get_by_label("with setting cards").uncheck()
    page.get_by_label("Filter the relays").fill("B68B69")
    few = pages(page)
    page.get_by_label("Filter the relays").fill("B6")
    page.get_by_label("with all listed sheets").check()
    assert few <= 4 < pages(page)


def test_paper_has_a_title_block_and_one_page_for_each_relays_card(show):
    block = {"format": "html", "project": "<b>North</b>", "author": "Protection", "revision": 2}
    settings = breakers.RULES | {"ct": {"ratio": "400/1"}}
    page = show(breakers.study(settings=settings, export=[block]).run())
    assert page.locator("#title-block dd").all_text_contents()[:2] == ["<b>North</b>", "2"]
    assert (drawn(page, "Fuse"), drawn(page, "Zones, one colour each")) == (
        ["BS@B"],
        ["AB", "BC", "BS", "t"],
    )
    page.get_by_role("cell", name="CD@C", exact=True).click()
    assert captions(page) == ["Relay CD@C"]

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    card = page.locator(".setting-card", has_text="Setting card: CD@C")
    cells = card.locator("tbody tr").first.locator("td").all_text_contents()
    assert cells[:5] == ["stage I", "I>>, ANSI 50", "952.38 A", "2.381 A", "0 s"]
    expect(card).to_contain_text("stage I trips from 0.9524 kA already")
    expect(card.locator(".title-block")).to_contain_text("Protection")
    with_cards = pages(page)
    page.get_by_label("with setting cards").uncheck()
    page.keyboard.press("Escape")
    # The title page, the table and the assumptions; before, also three cards and the chosen sheet.
    assert (pages(page), with_cards) == (3, 3 + 3 + 1)


def test_a_run_that_learnt_shows_its_curves_and_methods(show, ieee39):
    measures = ["oc_acc", "scc_acc", "scc_acc_1pct", "scc_acc_5pct", "ps_acc"]
    scores = {"samples": 8} | dict.fromkeys(measures, 0.875)
    epoch = {"train_loss": 2, "validation_loss": 3, "train_oc_acc": 0.5, "validation_oc_acc": 0.25}
    learning = {
        "network": "pgnn",
        "methods": {"pgnn": {"test": scores}, "intact": {"test": scores | {"oc_acc": 0.5}}},
        "labels": {"train": 100},
        "epochs": 2,
        "kept_epoch": 1,
        "history": [epoch, epoch],
    }
    page = show(replace(ieee39, record={**ieee39.record, "learning": learning}))
    assert column(page, 4, "#learning") == ["87.50 %", "50.00 %"]
    curves = page.evaluate("document.getElementById('curves').data.map(t => t.y)")
    assert curves == [[2, 2], [50, 50], [3, 3], [25, 25]]


def test_a_relays_curve_is_drawn_with_its_backups_and_the_margin(show):
    options = {"curve": "iec_very", "pickup_ka": 1.0, "tms": {"step": 0}, "with_stage1": False}
    result = breakers.study(settings={"inverse_time": options}, export="html").run()
    figure = show(result, "#relay=AB@A").locator("#sheet .time-current")
    expect(figure.locator("li")).to_have_text(["AB@A", "T@A: 0.30 s"])
    expect(figure.locator("polyline")).to_have_count(2)
    decade = {
        text: figure.locator("text[text-anchor=end]", has_text=re.compile(f"^{text}$"))
        for text in ("1", "10")
    }
    decade_px = float(decade["1"].get_attribute("y")) - float(decade["10"].get_attribute("y"))
    backup, primary = (float(each.get_attribute("cy")) for each in figure.locator("circle").all())
    row = result.coordination.loc["AB@A"]
    ratio = row["backup_s"] / row["primary_s"]
    assert 10 ** ((primary - backup) / decade_px) == pytest.approx(ratio, rel=0.01)
