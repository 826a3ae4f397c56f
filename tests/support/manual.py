"""Code that the manual shows."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def code_of(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


def washer_class():
    names = {}
    exec(next(code for code in code_of("python.md") if "class Washer" in code), names)
    return names["Washer"]
