"""The dashboard in a real browser, served by the real command."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from gridpact.runs import load_scenario, run
from gridpact.runs.cases import case_path

pytest.importorskip("solara", reason="the viz extra is not installed")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH; .ci/run installs it")

MARKUP = "<b>{{1+1}}</b>"
# A fresh clone compiles each game's kernels in its first rounds.
PATIENCE_MS = 150_000
expect.set_options(timeout=PATIENCE_MS)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
# The server runs as it is, but reports and refuses any look-up or connection of its own.
GUARDED_COMMAND = """
import sys
def guard(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
        print("outside request:", arguments, file=sys.stderr)
        raise OSError("refused by the test")
sys.addaudithook(guard)
from gridpact.runs.cli.commands import main
main()
"""


class Dashboard:
    """A tab, with all that it asked for and all that went wrong in it."""

    def __init__(self, page, address):
        self.page, self.address, self.requests, self.faults = page, address, [], []
        page.set_default_timeout(PATIENCE_MS)
        page.context.route("**/*", self._only_to_the_server)
        page.on(
            "websocket", lambda socket: self.requests.append(socket.url.replace("ws", "http", 1))
        )
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.goto(address)
        self.wait_for_round(0)

    def _only_to_the_server(self, route):
        self.requests.append(route.request.url)
        if route.request.url.startswith(f"{self.address}/"):
            route.continue_()
        else:
            route.abort()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def wait_for(self, selector):
        """Fail at once if Solara shows a traceback instead."""
        crash = self.page.locator("pre", has_text="Traceback")
        self.page.locator(selector).or_(crash).first.wait_for()
        assert crash.all_inner_texts() == []
        return self.page.locator(selector)

    def wait_for_round(self, number):
        self.wait_for(f"[data-round='{number}']")

    @property
    def round(self):
        return int(self.page.locator("[data-round]").get_attribute("data-round"))

    @property
    def command(self):
        return self.page.locator(".command")

    def choose(self, label, option):
        self.page.locator(".v-select", has_text=label).click()
        self.page.get_by_role("option", name=option, exact=True).click()

    def open_case(self, name):
        self.choose("Case", name)
        self.wait_for(f".command:text-is('gridpact run {name}')")

    def slide(self, label, key):
        """Move a slider as a keyboard does: Home, End or an arrow."""
        before = self.command.inner_text()
        self.page.locator(".slider", has_text=label).get_by_role("slider").press(key)
        expect(self.command).not_to_have_text(before)

    def step(self, times=1):
        for _ in range(times):
            before = self.round
            self.press("Step")
            self.wait_for_round(before + 1)

    def verdict(self):
        return self.wait_for(".verdict").inner_text()


@contextmanager
def served(scenario, folder):
    """The address of a server that must stop when interrupted, and have nothing to complain of."""
    command = [sys.executable, "-c", GUARDED_COMMAND, "serve", str(scenario), "--port", "0"]
    with (
        (folder / "errors.txt").open("w") as errors,
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=errors, text=True
        ) as server,
    ):
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
            assert address, (folder / "errors.txt").read_text()
            yield address[0]
            server.send_signal(signal.SIGINT)
            assert server.wait(timeout=60) == 0
        finally:
            server.kill()
    assert (folder / "errors.txt").read_text() == ""


@contextmanager
def opened(address):
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        dashboard = Dashboard(browser.new_page(viewport={"width": 1500, "height": 1000}), address)
        yield dashboard
        browser.close()
    assert dashboard.faults == []
    assert len(dashboard.requests) > 3
    assert [url for url in dashboard.requests if not url.startswith(f"{address}/")] == []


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
    assert page.locator(".network .arrow").count() > 0
    assert page.locator(".charts polyline").count() >= 2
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
    dashboard.press("Run to the end")
    assert dashboard.verdict() == "Converged"
    expected = run(load_scenario(scenario, changes))
    assert dashboard.round == expected.summary["rounds"]
    assert page.locator(".sentence").inner_text() in repr(expected)


def check_names_stay_text(dashboard):
    page = dashboard.page
    dashboard.step()
    dashboard.choose("Inbox of", "operator")
    expect(page.locator(".inbox")).to_contain_text(f"introduction from {MARKUP}")
    dashboard.choose("Inbox of", MARKUP)
    expect(page.locator(".inbox")).to_contain_text("go_alone from operator")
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
        dashboard.press("Run to the end")
        assert dashboard.verdict() == "Converged"
        expect(dashboard.page.get_by_role("img", name="Cost of each day")).to_be_visible()

        # The server has to stop on Ctrl+C even while it plays.
        dashboard.open_case("six-homes")
        dashboard.press("▶")
        dashboard.page.wait_for_function("document.querySelector('[data-round]').dataset.round > 0")
