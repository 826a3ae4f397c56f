"""What splits and searches are called in tables and plots."""

from ...results.result import Result

_TITLES = {
    "nash": "Nash (the deal)",
    "kalai-smorodinsky": "Kalai-Smorodinsky",
    "tlbo": "TLBO",
    "pso": "PSO",
    "ga": "GA",
    "lambda": "Lambda iteration",
}


def title_of(name: str) -> str:
    return _TITLES.get(name, name.capitalize().replace("Uniform", "Uniform price"))


def gain_columns(result: Result) -> dict[str, str]:
    """The columns of `players` that hold a split, with their titles."""
    columns = {"gain": title_of("nash")} if result.summary["agreed"] else {}
    return columns | {
        column: title_of(column.removeprefix("gain_").replace("_", "-"))
        for column in result.players.columns
        if column.startswith("gain_")
    }
