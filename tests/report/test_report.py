import csv
import json
import os
import shutil

import pytest

from wind_storage_env import benchmark, write_report
from wind_storage_env.report import behaviour_figures, canvas, outcome_figures

NAMES = ["<b>x</b>", "=1+1", "a_b%", r"$\frac{|$ 風"]


@pytest.fixture(scope="module")
def results(history_file):
    policies = dict.fromkeys(NAMES, "newsvendor") | {"ppo": "ppo", "random": "random"}
    policies["<i>broken</i>"] = lambda observation: float("<script>alert(1)</script>")
    replayed = benchmark(data=history_file, policies=["mpc"])
    return benchmark("WindStorage-v0", policies, episodes=10).merge(replayed)


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    return write_report(results, tmp_path_factory.mktemp("report")).parent


def test_the_files(folder, results):
    saved = json.loads((folder / "results.json").read_text())
    assert (saved["format"], saved["results"]) == (1, results.rows)
    figures = {
        file.stem.removeprefix("WindStorage-v0-") for file in folder.glob("*/WindStorage-v0*")
    }
    assert figures == {
        "ranking",
        "money",
        "tails",
        "commitments",
        "regret",
        "week",
        "levels",
        "learning",
    }
    assert "equation (26)" in (folder / "figures/WindStorage-v0-levels.svg").read_text()
    assert "equation (26)" not in (folder / "figures/WindStorageReplay-v0-levels.svg").read_text()


def test_names_stay_text(folder):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        assert {row["policy"] for row in csv.DictReader(file)} >= {"<b>x</b>", "'=1+1", "a_b%"}
    latex, markdown = ((folder / f"results.{kind}").read_text("utf-8") for kind in ("tex", "md"))
    assert r"\textless{}b\textgreater{}x" in latex
    assert r"a\_b\% &" in latex
    assert r"\$\textbackslash{}frac\{\textbar{}\$" in latex
    assert "| &lt;b&gt;x&lt;/b&gt; |" in markdown
    assert r"| \$\\frac{\|\$ 風 |" in markdown


def test_a_rebuilt_report_is_the_same(folder, cli, tmp_path):
    assert cli("report", folder / "results.json", "--out", tmp_path)[0] == 0
    assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()


def drawn(drawing, results, place=0):
    with canvas.house_style():
        styles = canvas.styles_for(row["policy"] for row in results.rows)
        return drawing(results.standings[place], styles).axes


def test_a_terrible_policy_does_not_flatten_the_rest(results):
    styles = canvas.styles_for(row["policy"] for row in results.rows)
    assert len({tuple(style.values()) for style in styles.values()}) == len(styles)
    low, high = drawn(outcome_figures.ranking, results)[1].get_xlim()
    assert results["random"]["revenue_vs_analytic"] < -3000
    assert -120 < low < high < 20


def test_the_ranking_tells_good_scores_apart():
    found = benchmark("WindStorage-v0", ["analytic-printed", "sac", "random"], episodes=5)
    axes = drawn(outcome_figures.ranking, found)[0]
    dots = [line.get_xydata()[0] for line in axes.lines if line.get_marker() in "o>"]
    places = (axes.transData + axes.transAxes.inverted()).transform(dots)[:, 0]
    across = {row["policy"]: place for row, place in zip(found, places, strict=True)}
    assert 99 < found["sac"]["score"] < found["analytic-printed"]["score"]
    assert across["analytic-printed"] - across["sac"] > 0.1
    assert 0 < across["random"] < across["forecast"] < across["sac"] < across["optimal"] < 1


def test_the_summary_has_each_policy_on_each_environment(results, folder):
    summary = results.summary()
    cells = {row[0]: row[1:] for row in summary.rows}
    assert [name.rpartition(": ")[2].rstrip(" †") for name in summary.header[1:]] == [
        "score",
        "share of gap (%)",
    ]
    assert cells["<i>broken</i>"] == ["failed", "not run"]
    shown = [float(cell.split()[0]) for cell in (cells["ppo (1 seed)"][0], cells["mpc"][1])]
    assert shown == pytest.approx(
        [results["ppo"]["score"], results["mpc"]["hindsight_share"]], abs=0.5
    )
    assert (folder / "results.md").read_text("utf-8").startswith("### Summary")


def test_a_real_week_has_its_own_dates(market_frame):
    frame = market_frame(days=40)
    # The test split begins on 2 February, in a gap that ends at noon the day after.
    frame.loc["2024-02-01T20:00Z":"2024-02-03T11:00Z", "price"] = None
    found = benchmark("WindStorageMarketReplay-v0", ["ppo"], data=frame)
    energy, price, store = drawn(behaviour_figures.week, found)
    assert store.get_xticklabels()[0].get_text() == "2024-02-04"
    hours, prices = price.lines[0].get_data()
    # A step is drawn where it ends.
    at_midnight = prices[list(hours).index(store.get_xticks()[0])]
    assert at_midnight == pytest.approx(frame.loc["2024-02-03T23:00Z", "price"], rel=1e-4)
    assert len(energy.lines) == len(store.lines) == 4


@pytest.mark.parametrize(
    "settings",
    [
        {"storage": {"capacity": 0}, "episodes": 1, "steps": 1},
        {"price": {"mean": 0, "volatility": 0}, "episodes": 2},
        {"price": {"reversion": 0}, "storage": {"charge_efficiency": 1, "discharge_efficiency": 1}},
    ],
)
@pytest.mark.filterwarnings("error")
def test_edge_cases_are_drawn(settings, tmp_path):
    found = benchmark("WindStorage-v0", **{"episodes": 3, "wind": {"ar": []}} | settings)
    assert "nan" not in repr(found)
    assert write_report(found, tmp_path).read_text("utf-8").count("<img") >= 4


@pytest.mark.slow
def test_the_page_in_a_browser(folder):
    from playwright.sync_api import sync_playwright

    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH")
    address = (folder / "report.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        for width, media in ((1280, "screen"), (375, "screen"), (700, "print")):
            page, trouble, requests = (
                browser.new_page(viewport={"width": width, "height": 800}),
                [],
                [],
            )
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda what, trouble=trouble: trouble.append(what))
            page.on("request", lambda request, requests=requests: requests.append(request.url))
            page.emulate_media(media=media)
            page.goto(address)
            assert not trouble
            assert [url for url in requests if not url.startswith("data:")] == [address]
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert all(page.evaluate("[...document.images].map(image => image.naturalWidth)"))
            assert page.locator("b, i, script").count() == 0
            first = page.locator(".answer").first
            assert first.locator("thead th").count() == 3
            assert set(first.locator("tbody th").all_inner_texts()) > {*NAMES, "<i>broken</i>"}
            assert "significant" in first.inner_text()
        browser.close()
