"""The page in headless Chromium."""

import itertools
import shutil

import pandas as pd
import pytest
from helpers import random_ticks, scenario

from simulator import Chart, Costs, Hedging, Section, Study, run, sweep

pytestmark = pytest.mark.slow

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
    results = run(scenario(ticks, hedgers=hedgers, costs=Costs(hedge_bps=1)), out=folder)
    page = visit(browser, folder / "report.html")
    page.results = results
    yield page
    assert page.problems == []


def chart(page, title):
    return page.locator(f'.chart[aria-label="{title}"]')


def test_the_page_loads_with_no_error_and_no_request(page):
    assert page.problems == []


def test_the_parts_come_in_the_order_that_a_desk_reads_them(page):
    assert page.locator("#verdict, h2").all_inner_texts()[1:] == [
        *("P&L", "Hedgers", "Attribution", "Worst days", "Any day", "Cost against risk"),
        *("Greeks and hedge", "Implied against realised", "Trades", "Data and assumptions"),
    ]
    first = [".terms", "#verdict", '.chart[aria-label="Cumulative P&L"]', "tr.total"]
    tops = [page.locator(each).bounding_box()["y"] for each in first]
    assert tops == sorted(tops)
    assert tops[-1] < page.viewport_size["height"]


def test_no_raw_column_name_is_shown(page):
    texts = page.locator("th, td, .legendtext, .xtick, option").all_text_contents()
    assert [each for each in texts if "_" in each] == []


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
    lens, hedger, netting = plot.locator("xpath=..").locator("select").all()
    total = "chart => chart.data.at(-1).y.at(-1)"
    before = plot.evaluate(total)
    assert "gamma + theta" in plot.locator(".legendtext").all_text_contents()
    netting.select_option("apart")
    assert {"gamma", "theta"} < set(plot.locator(".legendtext").all_text_contents())
    lens.select_option("premium")
    assert "vol premium" in plot.locator(".legendtext").all_text_contents()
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
    page.mouse.move(box["x"] + box["width"] / 3, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 200, steps=3)
    page.mouse.up()
    after = plot.evaluate(span)
    assert before[0] < after[0] < after[1] < before[1]


def rows(page, name):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"[data-table={name}] tbody tr").evaluate_all(cells)


def test_any_date_opens_with_the_ledgers_figures(page):
    ledger, legs = page.results.ledger, page.results.trades
    date, label = legs["expiry"].iloc[0], LABELS[1]
    page.locator("#day input").fill(f"{date:%Y-%m-%d}")
    page.locator("#day [name=hedger]").select_option(index=1)
    own = ledger[ledger["hedger"] == label]
    day, before = own[own["date"] == date], own[own["date"] < date].iloc[-1]

    bars = page.locator(".waterfall").evaluate("chart => chart.data[0]")
    bars = dict(zip(bars["x"], bars["y"], strict=True))
    assert bars.pop("P&amp;L") == pytest.approx(day["pnl"].sum())
    assert sum(bars.values()) == pytest.approx(day["pnl"].sum(), abs=1e-4)
    netted = day[["greeks_gamma", "greeks_theta"]].sum(axis=None)
    assert bars["gamma + theta"] == pytest.approx(netted, rel=1e-4)

    ((symbol, spot, move, *_, hedge, traded, _),) = rows(page, "positions")
    last = day.iloc[-1]
    assert symbol == SYMBOL
    assert float(move) == pytest.approx(100 * (last["spot"] / before["spot"] - 1), abs=0.006)
    expected = (last["spot"], last["hedge"], day["traded"].sum())
    assert tuple(map(float, (spot, hedge, traded))) == pytest.approx(expected, rel=1e-3)
    assert [row[0] for row in rows(page, "trades")] == ["expired", "expired", "sold", "sold"]
    assert [row[1] for row in rows(page, "held")] == [f"{legs['expiry'].iloc[-1]:%Y-%m-%d}"] * 2
    assert [row[0] for row in rows(page, "hedgers")] == LABELS


def test_a_weekend_opens_the_day_before_and_a_worst_day_opens_on_its_loser(page):
    story = page.locator("#day .verdict")
    page.locator("#day input").fill("2024-01-14")
    assert story.inner_text().startswith("The run has no data for 2024-01-14. On 2024-01-12")
    page.locator("button.date").nth(2).click()
    worst = page.results.worst_days.iloc[2]
    assert story.inner_text().startswith(
        f"On {worst.name:%Y-%m-%d}, the hedger {worst['hedger']} lost"
    )


def test_on_paper_nothing_is_folded_or_wider_than_a4(page):
    too_wide = """[...document.querySelectorAll('table, .main-svg')].filter(each =>
        each.getBoundingClientRect().right > document.body.getBoundingClientRect().right + 1)"""
    folded = page.locator("details:not([open])")
    count = folded.count()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate("document.body.offsetWidth") <= (210 - 24) / 25.4 * 96
    assert (folded.count(), page.evaluate(f"{too_wide}.length")) == (0, 0)
    assert page.locator(".paper table").count() > 0
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert (folded.count(), page.locator(".paper").count()) == (count, 0)
    assert chart(page, "Drawdown").locator(".main-svg").first.bounding_box()["width"] > 1000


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


def test_a_sweep_has_a_heat_map_and_names_that_do_not_overlap(browser, tmp_path):
    hedgers = [Hedging("sticky-strike", rebalance="band", label=MARKUP[:12])]
    plan = scenario(random_ticks(30), hedgers=hedgers, costs=Costs(hedge_bps=5))
    widths = [0.1, 0.1001, 0.1002, 0.3]
    grid = {"strategy.tenor": ["1M", "2M"], "hedgers.1.rebalance.width": widths}
    study = sweep(plan, grid, select="risk", workers=1)
    study.save(tmp_path / "sweep")
    page = visit(browser, tmp_path / "sweep" / "report.html")
    assert page.problems == []

    risk = study["points"].pivot(index=list(grid)[:1], columns=list(grid)[1], values="daily_std")
    cells = chart(page, "Heat map").evaluate("chart => chart.data[0].z")
    assert cells == pytest.approx(risk.to_numpy(), rel=1e-4)
    names = chart(page, "Cost against risk: every point").locator(".textpoint text")
    boxes = [each.bounding_box() for each in names.all() if each.text_content()]
    assert len(boxes) >= 4
    for a, b in itertools.combinations(boxes, 2):
        assert any(
            a[at] + a[size] <= b[at] + 1 or b[at] + b[size] <= a[at] + 1
            for at, size in (("x", "width"), ("y", "height"))
        )
