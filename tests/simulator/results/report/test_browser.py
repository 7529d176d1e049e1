"""The page in headless Chromium."""

import shutil

import pandas as pd
import pytest
from helpers import random_ticks, scenario

from simulator import Chart, Costs, Hedging, Section, Study, run

MARKUP = '</script><img src=x onerror="document.title=1"><b>$a$ &amp; %{y}</b>'
SYMBOL = "<a href='x'>S</a>"
LABELS = ["plain", MARKUP, "<!--<script>"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        # Playwright itself turns off Chromium's background networking.
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


def visit(browser, path):
    """The page once drawn. Its `problems` gather every error and every request."""
    page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
    page.set_default_timeout(120_000)
    page.problems = problems = []
    page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda r: r.url == path.as_uri() or problems.append(r.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    return page


@pytest.fixture(scope="module")
def page(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page") / "run"
    models = ("sticky-strike", "implied-delta", "none")
    hedgers = [Hedging(model, label=label) for model, label in zip(models, LABELS, strict=True)]
    ticks = random_ticks(40, symbols=(SYMBOL,), fixings=1)
    run(scenario(ticks, hedgers=hedgers, costs=Costs(hedge_bps=1)), out=folder)
    page = visit(browser, folder / "report.html")
    yield page
    assert page.problems == []


def chart(page, title):
    return page.locator(f'.chart[aria-label="{title}"]')


def test_the_page_loads_with_no_error_and_no_request(page):
    assert page.problems == []


def test_the_parts_come_in_the_order_that_a_desk_reads_them(page):
    assert page.locator("#verdict, h2").all_inner_texts()[1:] == [
        *("Hedgers", "P&L", "Attribution", "Cost against risk", "Greeks and hedge"),
        *("Implied against realised", "Worst days", "Trades", "Data and assumptions"),
    ]


def test_every_chart_is_drawn_with_titled_axes_and_a_sentence(page):
    charts = page.locator(".chart").all()
    assert len(charts) >= 10
    for each in charts:
        assert each.locator(".js-line, .point").count() > 0
        assert each.locator(".xtitle").text_content()
        assert each.locator(".ytitle").text_content()
        assert each.locator("xpath=../p[@class='note']").inner_text().endswith(".")


def test_a_hedger_has_one_colour_throughout(page):
    pairs = page.evaluate(
        """[...document.querySelectorAll('.chart')].flatMap(chart => chart.data)
        .filter(trace => 'meta' in trace).map(t => [t.meta, t.line?.color ?? t.marker.color])"""
    )
    assert len(pairs) == 6 * len(LABELS)
    assert len(set(map(tuple, pairs))) == len({colour for _, colour in pairs}) == len(LABELS)


def test_labels_and_symbols_stay_text(page):
    assert page.title() == f"short-straddle on {SYMBOL}"
    assert page.locator("img, main b, main a, h1 a").count() == 0
    assert page.locator(".hedgers button").all_inner_texts() == LABELS
    assert chart(page, "Drawdown").locator(".legendtext").all_text_contents() == LABELS
    ticks = chart(page, "Risk against the baseline").locator(".ytick").all_text_contents()
    assert set(ticks) == set(LABELS)


def test_a_menu_changes_its_chart(page):
    plot = chart(page, "Attribution over time")
    lens, hedger = plot.locator("xpath=..").locator("select").all()
    total = "chart => chart.data.at(-1).y.at(-1)"
    before = plot.evaluate(total)
    lens.select_option("premium")
    assert "vol_premium" in plot.locator(".legendtext").all_text_contents()
    assert plot.evaluate(total) == before
    hedger.select_option(index=1)
    assert plot.evaluate(total) != before


def test_a_button_hides_its_hedger_in_every_chart_and_a_legend_brings_it_back(page):
    lines = "[...document.querySelectorAll('.js-line')].length"
    before = page.evaluate(lines)
    page.locator(".hedgers button").nth(1).click()
    page.wait_for_function(f"() => {lines} == {before - 3}")  # P&L, drawdown and hedge
    chart(page, "Drawdown").locator(".legendtoggle").nth(1).click()
    page.wait_for_function(f"() => {lines} == {before}")
    assert page.locator('.hedgers [aria-pressed="true"]').count() == len(LABELS)


def test_dragging_zooms(page):
    plot, span = chart(page, "Cumulative P&L"), "chart => chart._fullLayout.xaxis.range"
    plot.scroll_into_view_if_needed()
    before, box = plot.evaluate(span), plot.bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 200, steps=3)
    page.mouse.up()
    after = plot.evaluate(span)
    assert before[0] < after[0] < after[1] < before[1]


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
    assert chart(page, "Drawdown").bounding_box()["width"] > 350


def test_a_study_draws_each_kind_of_chart(browser, tmp_path):
    table = pd.DataFrame({MARKUP: [1.0, None, 3.0], "x": [1.0, 2.0, 4.0]}, pd.Index(LABELS))
    charts = [
        Chart("line", MARKUP, "y"),
        Chart("bar", "x", MARKUP),
        Chart("scatter", "x", "y", x="x", log_x=True),
    ]
    sections = [Section(each.kind, MARKUP, MARKUP, table, each) for each in charts]
    Study(MARKUP, sections, verdict=MARKUP, notices=[MARKUP]).save(tmp_path / "study")
    page = visit(browser, tmp_path / "study" / "report.html")
    assert page.problems == []
    assert page.title() == page.locator(".xtitle").first.text_content() == MARKUP
    assert all(each.locator(".point").count() >= 2 for each in page.locator(".chart").all())
