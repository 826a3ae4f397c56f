"""Follows the tutorials and plays the notebooks, and saves what they show. Run `make pictures`."""

import itertools
import os
import re
import tempfile
from contextlib import chdir
from pathlib import Path

import nbclient
import nbformat
from matplotlib import pyplot
from playwright.sync_api import Page, sync_playwright

from support.browser import CHROMIUM, QUIET, opened, served
from support.tutorials import follow

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
REPORT = Path("results/community/report.html")
_WIDTH = 960


def planner(page: Page) -> None:
    def picture(name: str, file: Path, words: str, from_the_top: bool = False) -> None:
        page.goto(file.resolve().as_uri())
        figure, path = page.locator("figure", has_text=words).first, IMAGES / f"{name}.png"
        if from_the_top and (box := figure.bounding_box()):
            clip = {"x": 0, "y": 0, "width": _WIDTH, "height": box["y"] + box["height"] + 12}
            page.screenshot(path=path, full_page=True, clip=clip)
        else:
            figure.screenshot(path=path)

    steps = follow(DOCS / "tutorial-planner.md")
    runs = (text for language, text, _ in steps if language == "sh" and "gridpact run" in text)
    next(runs)
    picture("planner-report", REPORT, "alone and together", from_the_top=True)
    next(runs)
    picture("planner-keys", REPORT, "Lost against best")
    next(runs)
    picture("planner-battery", REPORT, "Battery at shed")
    list(runs)
    picture(
        "planner-statement", REPORT.parent / "statements/flats.html", "Month", from_the_top=True
    )


def researcher() -> None:
    numbers = itertools.count(1)

    def save() -> None:
        pyplot.savefig(IMAGES / f"researcher-{next(numbers)}.png", dpi=90, bbox_inches="tight")
        pyplot.close("all")

    pyplot.show, pyplot.rcParams["figure.figsize"] = save, (7.5, 3.2)
    list(follow(DOCS / "tutorial-researcher.md"))


def dashboard() -> None:
    with served("street", Path.cwd()) as address, opened(address) as shown:
        shown.page.set_viewport_size({"width": 1500, "height": 1230})
        shown.step(21)
        shown.page.wait_for_timeout(1000)
        shown.page.screenshot(path=IMAGES / "dashboard.png")


def notebook(path: Path) -> None:
    played = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(played, record_timing=False).execute(cwd=".")
    text = re.sub(re.escape(f"{Path.cwd()}{os.sep}"), "", nbformat.writes(played))
    path.write_text(f"{text}\n", encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=CHROMIUM, args=QUIET)
            planner(browser.new_page(viewport={"width": _WIDTH, "height": 900}))
        researcher()
        dashboard()
        for one in sorted((DOCS / "notebooks").glob("*.ipynb")):
            notebook(one)
