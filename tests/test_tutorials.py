"""Each tutorial runs as it is written, and prints what it says."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

from support.tutorials import TUTORIALS, follow, shows


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_prints_what_it_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.close("all"))
    quotes = [(text, printed) for language, text, printed in follow(page) if language == "text"]
    assert len(quotes) >= 3
    for text, printed in quotes:
        assert shows(printed, text), printed
    for path in re.findall(r"`(results/\S+)`", page.read_text("utf-8")):
        assert Path(path).exists(), path


def test_a_quote_with_another_figure_or_word_does_not_pass():
    printed = "The 5 sites save\n1,000.00 EUR."
    assert shows(printed, "5 sites save 1,001.00 EUR")
    assert not shows(printed, "5 sites save 1,100.00 EUR")
    assert not shows(printed, "5 sites lose 1,000.00 EUR")
