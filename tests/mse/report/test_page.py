import io

import numpy as np
import pandas as pd
import pytest

import mse
from mse.metrics.noise import Noise
from mse.read_back import scores_of
from mse.report import assets, cards
from mse.report.contents import page_contents
from mse.report.scoresheet import Scoresheet
from operating_models.mixed_fishery import MixedFishery
from tests.browser import PHONE, Visit, downloaded
from tests.mse.report.studies import HOSTILE, study
from tests.support import fixed_catch, model

NUMBERS = ["value", "mc_se", "lower", "upper"]

FAULTS = """() => {
  const boxes = (plot) => [...plot.querySelectorAll("text")].filter((t) => t.textContent.trim())
    .map((t) => [t.textContent, t.getBoundingClientRect()]);
  const cross = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  const plots = [...document.querySelectorAll(".plot")];
  return [
    ...plots.map(boxes).flatMap((all) =>
      all.flatMap((a, i) => all.slice(0, i).filter((b) => cross(a[1], b[1])).map((b) => `${a[0]} over ${b[0]}`))),
    ...plots.filter((plot) => !plot.querySelector(".trace path")).map((plot) => `empty: ${plot.ariaLabel}`),
    ...[...document.querySelectorAll(".chart:empty")].map((chart) => `empty: ${chart.parentNode.id}`),
    ...(document.body.innerText.match(/.{0,30}\\b(undefined|null|Infinity|object Object)\\b/g) ?? []),
    ...(document.documentElement.scrollWidth > innerWidth ? ["wider than the screen"] : []),
  ];
}"""


def drawn(page):
    page.wait_for_selector("body[aria-busy=false]")
    return page


@pytest.fixture(scope="module")
def visit(chromium, result):
    visit = Visit(chromium, result.folder / "report.html")
    for group in ("Models and weights", "Pass marks"):
        visit.page.locator("aside summary", has_text=group).press("Enter")
    yield visit
    visit.close()


@pytest.fixture
def page(visit):
    """Charts may still be drawing: a test that looks at them waits for them."""
    yield visit.page
    visit.page.get_by_role("button", name="Reset").press("Enter")
    assert not visit.faults and visit.page.locator("#changed").is_hidden()


@pytest.fixture(scope="module")
def scripts(chromium):
    """The page's arithmetic, with no page."""
    visit = Visit(chromium, "about:blank")
    visit.page.add_script_tag(content=assets.library() + assets.scripts("noise", "weighing"))
    yield visit.page
    visit.close()


def saved(page, section):
    text = downloaded(page, page.locator(f"#{section} button"))
    return pd.read_csv(io.StringIO(text))


def part(page, name):
    return page.locator(f"#finding [data-part={name}]").text_content()


def headline(page):
    return page.locator(".headline").inner_text().replace("\n", "")


def test_the_numbers_are_those_of_the_stored_tables(page, result):
    stored = {name: pd.read_csv(result.folder / f"{name}.csv") for name in ("performance", "reference_set")}
    columns = ["procedure", "metric", *NUMBERS, "passed", "settled"]
    pd.testing.assert_frame_equal(saved(page, "scorecard")[columns], stored["reference_set"][columns], check_exact=True)
    page.get_by_label("Score on").select_option(label="wild alone")
    rows = stored["performance"].query("operating_model == 'wild'").reset_index(drop=True)
    pd.testing.assert_frame_equal(saved(page, "scorecard")[rows.columns], rows, check_exact=True)
    shown = [float(text.strip("%")) for text in page.locator("#scorecard td b").all_inner_texts()]
    assert shown == pytest.approx(list(rows["value"] * np.tile([100, 100, 1, 100, 1], 3)), rel=0.005, abs=0.05)


def test_every_chart_is_drawn_and_saves_the_numbers_of_its_figure(page, result):
    assert drawn(page).evaluate(FAULTS) == []
    sections = page.eval_on_selector_all("#charts section:has(button:not([hidden]))", "all => all.map((s) => s.id)")
    tables = {section: saved(page, section) for section in sections}
    assert len(tables) == 13 and all("careful" in set(table["procedure"]) for table in tables.values())
    fan = tables["ssb"].query("procedure == 'careful' and period == 'projection'")
    truth = result.trajectories.query("operating_model == 'base' and procedure == 'careful'").groupby("year")["ssb"]
    np.testing.assert_allclose(fan[["q05", "median"]], truth.quantile([0.05, 0.5]).unstack(), rtol=1e-3)
    card = Scoresheet(result).card(None)
    np.testing.assert_allclose(tables["radar"]["reach"], cards.radar_reach(card)[1].ravel())
    pair = list(cards.telling_pair(card))
    best = cards.frontier(cards.values_of(card)[:, pair], [card["metrics"][k]["better"] for k in pair])
    assert np.flatnonzero(tables["trade_off"]["frontier"][::2]).tolist() == sorted(best)


def test_users_names_stay_text(page):
    assert drawn(page).title() == page.locator("h1").inner_text() == HOSTILE
    assert page.locator("#ssb h4").last.text_content() == HOSTILE and page.locator("img").count() == 0
    page.evaluate("Plotly.Fx.hover(document.querySelector('#trade_off .plot'), [{curveNumber: 3, pointNumber: 0}])")
    assert page.locator("#trade_off .hovertext").text_content().startswith(HOSTILE)
    assert saved(page, "box")["procedure"].iloc[-1] == f"'{HOSTILE}"


def test_the_arrow_keys_step_through_a_charts_tooltips(page):
    for section, key, words in (
        ("ssb", "End", "2028: median"),
        ("radar", "ArrowRight", "careful"),
        ("trade_off", "End", "=1+1"),
    ):
        plot = drawn(page).locator(f"#{section} .plot").first
        plot.press(key)
        plot.locator(".hovertext", has_text=words).wait_for()
        plot.press("Escape")
        plot.locator(".hovertext").wait_for(state="detached")
    track = page.locator("#box .track").first
    track.focus()
    assert track.evaluate("(node) => getComputedStyle(node, '::after').content").startswith('"Median')


def test_other_weights_give_what_a_run_with_them_gives(page, scripts, result):
    page.get_by_label("Weight of poor", exact=True).fill("9")
    rerun = mse.run(study(weights=(3, 9)), jobs=1)
    ours, theirs = saved(page, "scorecard"), rerun.reference_set
    np.testing.assert_allclose(ours["value"], theirs["value"], rtol=1e-12)
    np.testing.assert_allclose(ours[NUMBERS], theirs[NUMBERS], rtol=1e-5, atol=1e-9)
    for column in ("passed", "settled"):
        assert ours[column].astype("boolean").equals(theirs[column])
    alone = result.performance.query("metric == 'risk'").pivot(index="procedure", columns="operating_model")["value"]
    assert (theirs.query("metric == 'risk'").set_index("procedure")["value"] - alone @ [0.25, 0.75, 0]).min() < -1e-3
    distinct = scripts.evaluate(
        """(study) => { const { distinct } = MSE.scoresUnder(study, [3, 9, 0]);
        return [[0, 1], [0, 2], [1, 2]].flatMap(([p, q]) => study.metrics.map((_, k) => distinct(q, p, k))); }""",
        page_contents(Scoresheet(result)),
    )
    assert distinct == rerun.reference_differences["distinct"].tolist() and len(set(distinct)) == 2
    assert "base 25%; poor 75% (the study has base 75%; poor 25%)" in page.locator("#changed").inner_text()


def test_a_page_that_holds_only_some_replicates_has_exact_values_and_says_so(scripts, monkeypatch):
    monkeypatch.setattr("mse.report.contents.MOST_REPLICATES", 50)
    monkeypatch.setattr("mse.report.scoresheet.MOST_REPLICATES", 50)
    built = study(replicates=100, procedures={"p": fixed_catch(200)})
    result = mse.run(built, jobs=1)
    contents = page_contents(Scoresheet(result))
    found = scripts.evaluate("(s) => JSON.parse(JSON.stringify(MSE.scoresUnder(s, [1, 1, 0])))", contents)
    result.manifest["study"]["operating_models"]["base"]["weight"] = 1.0
    scores, cells = list(scores_of(result, built.metrics)[1].values()), pd.DataFrame(found["cells"][0])
    np.testing.assert_allclose(cells["value"], np.mean(scores, axis=1), rtol=1e-12)
    np.testing.assert_allclose(cells["mc_se"], np.std(scores, axis=1, ddof=1) / 10, rtol=0.1)
    assert "estimated from the first 50 of 100 replicates" in found["caveat"]


def test_intervals_are_those_of_the_tables(scripts):
    cases = [Noise(0.97, 0.02, n, (0, 1)) for n in (1, 2, 60, 50_000)] + [Noise(1, 0, 30, (0, 1))]
    cases += [
        Noise(-0.01, 0.003, 200, (-1, 1)),
        Noise(5, 9, 2, None),
        Noise(1.5, 9, 10, None),
        Noise(5, 9, 10**6, None),
    ]
    found = scripts.evaluate(
        "(all) => all.map((n) => [MSE.interval(n, n.replicates), MSE.replicatesNeeded(n, [0.95], n.replicates)])",
        [{**case._asdict(), "bounds": case.bounds and list(case.bounds)} for case in cases],
    )
    for case, (interval, needed) in zip(cases, found, strict=True):
        assert interval == pytest.approx(case.interval(), abs=1e-8)
        assert case.settles([0.95]) in ((True, None), (False, needed))


def test_rounding_never_carries_a_value_across_its_pass_mark(scripts):
    metric = {"unit": "%", "probability": True, "at_least": 0.95}
    shown = scripts.evaluate("(m) => [0.94996, 0.95, 0.9999, 1, 0.123456].map((x) => MSE.amount(x, m))", metric)
    assert shown == ["94.996%", "95.0%", "99.99%", "100%", "12.3%"]


def test_the_least_of_mixed_fisheries_has_no_empty_panels_on_a_phone(open_page, tmp_path):
    """One procedure, replicate and year; no history and no pass mark; a metric with no value, and a rule that fails."""
    stock = {"model": model(without=["history"]), "catchability": 1}
    metrics = {"nothing": {"kind": lambda outcomes: np.nan, "stock": "a"}, "catch": {"kind": "mean", "stock": "b"}}
    rules = {"a": {"rule": lambda data, estimate: -1, "initial_tac": 500}, "b": fixed_catch(20)}
    parts = {
        "operating_models": {"base": MixedFishery(stocks={"a": stock, "b": stock})},
        "procedures": {"p": {"kind": "by_stock", "stocks": rules}},
    }
    mse.run(mse.Study(years=1, replicates=1, metrics=metrics, **parts), tmp_path, jobs=1)
    page = drawn(open_page(tmp_path / "report.html", PHONE))
    assert page.evaluate(FAULTS) == [] and "No pass marks are set" in headline(page)
    assert page.locator("#scorecard td b").first.inner_text() == "no value" and "1 of 1" in page.inner_text("#failures")
    page.locator("#catch").get_by_label("Stock").select_option(label="b")
    rows = saved(page, "catch")
    assert set(rows["stock"]) == {"b"} and set(rows["median"]) == set(saved(page, "rules")["y"]) == {20}


def test_the_finding_follows_the_marks_and_the_filters(page, result):
    assert headline(page) == "2 of 3 procedures meet every objective: careful and steady."
    assert part(page, "misses").count(HOSTILE) == 1 and "needs at least 80%" in part(page, "misses")
    close = result.reference_differences.query("versus == 'steady' and not distinct and difference != 0")["metric"]
    assert f"careful and steady cannot be told apart on {close.iloc[0]}" in part(page, "noise")
    catch = result.reference_set.query("metric == 'catch'")["value"].tolist()
    assert f"careful does worse on catch ({catch[0]:.0f}, against {catch[1]:.0f} with steady)" in part(page, "costs")
    passed = result.performance.dropna(subset="passed").groupby(["procedure", "operating_model"])["passed"].all()
    assert passed["steady"].all() != ("an objective in" in part(page, "robustness"))
    page.get_by_label("safe at least, slider").press("End")
    assert headline(page) == "No procedure meets every objective."
    page.get_by_label("safe at least", exact=True).fill("")
    page.get_by_role("checkbox", name="careful").press("Space")
    assert headline(page) == "Only steady meets every objective."
    page.get_by_role("checkbox", name="poor").press("Space")
    assert set(saved(page, "robustness")["operating_model"]) == {"base", "wild"}
    assert drawn(page).locator("#ssb h4").all_text_contents() == ["steady", HOSTILE]
    colours = page.eval_on_selector_all(
        "#ssb h4 path, #scorecard th path", "all => all.map((p) => p.getAttribute('fill'))"
    )
    assert colours == ["#E69F00", "#009E73"] * 2
    page.get_by_label("Weight of base", exact=True).fill("0")
    assert "no model with any weight" in page.get_by_role("alert").inner_text()


def test_a_moved_mark_is_flagged_on_paper(page):
    page.get_by_label("safe at least", exact=True).fill("85")
    page.emulate_media(media="print")
    faults = page.evaluate(f"() => (dispatchEvent(new Event('beforeprint')), ({FAULTS})())")
    assert "safe: at least 85% (the study has at least 80%)" in page.locator("#changed").inner_text()
    assert page.locator("#changed").is_visible() and page.locator("#scorecard th .flag").is_visible()
    assert page.locator("aside").is_hidden() and faults == []
    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
