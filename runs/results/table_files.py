"""Tables as CSV or Parquet files that read back as they were."""

from pathlib import Path

import pandas as pd

# A spreadsheet would run a cell that starts like this, unless an apostrophe comes first.
_FORMULA_START = r"^(?=[=+\-@\t\r'])"


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """What CSV forgets, so that a site named 007 or NA comes back as that."""
    return {
        str(name): "text" if _is_text(table[name]) else str(table[name].dtype) for name in table
    }


def write_table(table: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False, compression="zstd")
        return
    safe = table.copy(deep=False)
    for name in table:
        if _is_text(table[name]):
            safe[name] = (
                table[name].astype("string[python]").str.replace(_FORMULA_START, "'", regex=True)
            )
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def read_table(path: Path, types: dict[str, str]) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    # Floats too, because before pandas 3 its own parser can miss the last digit.
    text = [name for name, kind in types.items() if kind in ("text", "float64")]
    table = pd.read_csv(path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=[""])
    for name, kind in types.items():
        if kind == "text":
            table[name] = table[name].str.removeprefix("'")
        elif kind.startswith("datetime64"):
            table[name] = pd.to_datetime(table[name], format="ISO8601", utc="," in kind)
    return table.astype({name: kind for name, kind in types.items() if kind != "text"})


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OU"
