"""The dashboard in a real browser, served by the real command."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright import sync_api as playwright

expect = playwright.expect
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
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
