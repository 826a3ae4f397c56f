"""The dashboard in a real browser, and a report on a phone."""

import re

import pytest

from gridpact.runs import load_scenario, run
from gridpact.runs.cases import case_path

pytest.importorskip("solara", reason="the viz extra is not installed")
pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
from support.browser import CHROMIUM, QUIET, expect, opened, playwright, served

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH; .ci/run installs it")

MARKUP = "<b>{{1+1}}</b>"


@pytest.fixture(scope="module")
def scenario_file(tmp_path_factory):
    """The six sites for a week in June, one of them with a name that looks like markup."""
    text = case_path("six-sites").read_text().replace('"school"', f'"{MARKUP}"')
    text = re.sub(r"start = \S+\ndays = \d+", "start = 2019-06-01\ndays = 7", text)
    path = tmp_path_factory.mktemp("dashboard") / "week.toml"
    path.write_text(text)
    return path


def play_a_game(dashboard, scenario, slider, key, changes):
    """To convergence, move a slider, reset twice, play, and on to the result that `run` gives."""
    page = dashboard.page
    dashboard.step(2)
    # The charts reach the browser after the round's number, so they are waited for.
    expect(page.locator(".network .arrow").first).to_be_attached()
    expect(page.locator(".charts polyline").nth(1)).to_be_attached()
    dashboard.press("Run to the end")
    assert dashboard.verdict() == "Converged"

    dashboard.slide(slider, key)
    dashboard.wait_for_round(0)
    for _ in range(2):
        dashboard.step()
        dashboard.press("Reset")
        dashboard.wait_for_round(0)
    dashboard.press("▶")
    page.wait_for_function("document.querySelector('[data-round]').dataset.round >= 2")
    # A short game may have played itself out by now, which disables the button.
    page.get_by_role("button", name="Run to the end", exact=True).click(force=True)
    assert dashboard.verdict() == "Converged"
    expected = run(load_scenario(scenario, changes))
    assert dashboard.round == expected.summary["rounds"]
    assert page.locator(".sentence").inner_text() in repr(expected)


def check_names_stay_text(dashboard):
    page = dashboard.page
    dashboard.step()
    dashboard.choose("Messages of", "operator")
    expect(page.locator(".inbox")).to_contain_text(f"Introduction from {MARKUP}")
    dashboard.choose("Messages of", MARKUP)
    expect(page.locator(".inbox")).to_contain_text("Request to plan alone from operator")
    expect(page.locator(".narration")).to_contain_text("asked 6 sites what they would do without")
    dashboard.step()
    expect(page.locator(".narration")).to_contain_text("sent a price for each hour")
    expect(page.locator(".narration")).to_contain_text("another round is needed")
    expect(page.locator(".inbox")).to_contain_text("Plan to operator")
    dashboard.press("Skip ahead")
    expect(page.locator(".bars")).to_contain_text(MARKUP)
    while not page.locator(".verdict").count():
        dashboard.step()
    for place in (".network", ".answer", ".v-navigation-drawer"):
        expect(page.locator(place)).to_contain_text(MARKUP[:12])
    assert page.locator("b").filter(has_text=re.compile(r"^(2|\{\{1\+1\}\})$")).count() == 0
    assert "<b>2" not in page.locator("body").inner_text()
    dashboard.press("Reset")
    dashboard.wait_for_round(0)


def check_bad_input_is_a_message(dashboard):
    dashboard.slide("Tariff slope", "Home")
    dashboard.slide("discomfort", "Home")
    expect(dashboard.page.get_by_role("alert")).to_contain_text("Raise either above 0")
    dashboard.press("Undo sliders")
    dashboard.wait_for_round(0)
    expect(dashboard.command).to_have_text("gridpact run six-homes")


def check_jumps(dashboard):
    """Forwards to a game on a day, and then back to the beginning of that day."""
    narration = dashboard.page.locator(".narration")
    dashboard.choose("Game", "The real day")
    dashboard.choose("Day", "01 May 2018")
    dashboard.press("Go")
    expect(narration).to_contain_text("39 members sent meter readings")
    dashboard.choose("Game", "Pricing")
    dashboard.press("Go")
    expect(narration).to_contain_text("The day opened with 30 users")
    expect(dashboard.page.locator(".roles")).to_contain_text("users (30)")


def test_on_a_phone_every_column_and_the_longest_bar_are_in_view(tmp_path):
    changes = {"time.days": 2, "bargaining.compare": ["shapley", "market"]}
    result = run(load_scenario("six-sites", changes), tmp_path / "out")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 375, "height": 700})
        for file in "report.html", "statements/school.html":
            page.goto((result.folder / file).as_uri())
            assert page.locator("td").count() > 20
            edges = "all => Math.max(...all.map(one => one.getBoundingClientRect().right))"
            assert page.eval_on_selector_all("td, img", edges) <= 375
        page.goto((result.folder / "report.html").as_uri())
        bars = page.locator("img[alt*='alone and together']")
        assert bars.evaluate("one => one.naturalWidth") < 450  # Drawn narrow, and not just shrunk.
        browser.close()


def test_every_game_can_be_watched_offline_and_without_page_errors(scenario_file):
    """One test, so that parallel test workers do not each start a server and a browser."""
    with served(scenario_file, scenario_file.parent) as address, opened(address) as dashboard:
        check_names_stay_text(dashboard)
        assert "--set" not in dashboard.command.inner_text()
        changes = {f"sites.{MARKUP}.bargaining_power": 3, "grid.export_price": 0}
        dashboard.slide("Bargaining power", "End")
        play_a_game(dashboard, scenario_file, "Export price", "Home", changes)

        dashboard.open_case("six-homes")
        check_bad_input_is_a_message(dashboard)
        dashboard.slide("Days", "Home")
        play_a_game(
            dashboard, "six-homes", "price band", "Home", {"time.days": 1, "tariff.band": 0}
        )

        dashboard.open_case("two-microgrids")
        dashboard.slide("Days", "Home")
        changes = {"time.days": 1, "sizing.subsidy": 1}
        play_a_game(dashboard, "two-microgrids", "Subsidy", "End", changes)

        dashboard.open_case("village")
        dashboard.slide("Days", "Home")
        check_jumps(dashboard)
        dashboard.press("Run to the end")
        assert dashboard.verdict() == "Converged"
        expect(dashboard.page.get_by_role("img", name="Cost of each day")).to_be_visible()

        # The server has to stop on Ctrl+C even while it plays.
        dashboard.open_case("six-homes")
        dashboard.press("▶")
        dashboard.page.wait_for_function("document.querySelector('[data-round]').dataset.round > 0")
