"""Sizing and community results saved before they had gains over building nothing."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure

from gridpact.runs import open_run

SAVED = Path(__file__).with_name("saved")


@pytest.mark.parametrize(
    ("folder", "words"),
    [("format-1-sizing", "farm would lose"), ("format-1-community", "net saving of 1.00 (58.8%)")],
)
def test_they_open_draw_and_save_with_their_report(folder, words, tmp_path):
    result = open_run(SAVED / folder)
    assert words in result.answer.sentence
    for name in result.plot_names:
        assert result.plot(name, Figure().subplots()).has_data()
    result.save(tmp_path / "again")
    assert words in (tmp_path / "again/report.html").read_text(encoding="utf-8")
