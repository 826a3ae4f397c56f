"""The built-in cases: the scenario files in this folder."""

from pathlib import Path

DEFAULT_CASE = "village"
DEFAULT_DAYS = 7
"""How much of the default case `gridpact run` plays."""


def case_names() -> list[str]:
    return sorted(path.stem for path in Path(__file__).parent.glob("*.toml"))


def case_path(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.toml")
