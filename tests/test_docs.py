"""The manual's commands and snippets run, its links lead somewhere, and it is current."""

import dataclasses
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from gridpact.agents import Message
from gridpact.runs import build_model, load_scenario, run
from support.command_line import gridpact
from support.public_data import ROOT
from support.tutorials import TUTORIALS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page):
    """Those set as code, without the usage lines, and `serve`, which has a test of its own."""
    lines = re.findall(r"^(?:    )?gridpact (\w+.*)$", page.read_text("utf-8"), re.M)
    real = (line for line in lines if "[" not in line and not line.startswith("serve"))
    return [shlex.split(line, comments=True) for line in real]


@pytest.fixture
def folder_with_meter_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2024-06-01", periods=48, freq="h", name="time")
    sun = np.clip(np.sin((times.hour - 6) / 12 * np.pi), 0, None)
    pd.DataFrame({"school": 1.0, "shop": 3.0}, times).to_csv("load.csv")
    pd.DataFrame({"school": 9 * sun, "shop": sun}, times).to_csv("pv.csv")
    pd.DataFrame({"Offtake (kWh)": 1.0}, times).to_csv("meter.csv")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", sorted(set(PAGES) - set(TUTORIALS)), ids=lambda page: page.name)
def test_what_a_page_shows_runs(page, folder_with_meter_files):
    for arguments in commands(page):
        done = gridpact(*arguments)
        assert done.exit_code == 0, (arguments, done.stderr)
    for text in blocks(page, "toml"):
        if "study" in (document := tomllib.loads(text)):
            assert load_scenario(document).study == document["study"]
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)


def test_the_readme_scenario_finds_a_saving(folder_with_meter_files):
    Path("mine.toml").write_text(blocks(PAGES[0], "toml")[0])
    assert len(commands(PAGES[0])) >= 2
    assert run("mine.toml").summary["saving"] > 0


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_generated_pages_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    for page, written in runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]().items():
        assert page.read_text("utf-8") == written, "run: make reference"


def test_the_glossary_has_every_message_and_field():
    def below(kind):
        return [one for child in kind.__subclasses__() for one in (child, *below(child))]

    text, never_sent = (
        (ROOT / "docs/glossary.md").read_text("utf-8"),
        ("ScheduleRequest", "Revision"),
    )
    model = build_model(load_scenario("village", {"time.days": 1}))  # Imports every game.
    for column in model.messages:
        assert f"`{column}`" in text
    kinds = [one for one in below(Message) if one.__module__.startswith("gridpact.")]
    assert len(kinds) > 25
    for kind in (one for one in kinds if one.__name__ not in never_sent):
        own = text.partition(f"#### `{kind.kind}`")[2].partition("####")[0]
        for field in dataclasses.fields(kind)[2:]:
            assert re.search(rf"^\| `{field.name}` \| \w.* \| \w.* \|$", own, re.M), (kind, field)
