"""The scenario as resolved, written so that running it gives the same numbers."""

import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd
import tomli_w

from ...environment.readers.units import CANONICAL
from .documents import Document, to_document
from .schema import Scenario
from .series import Source, each_file


def write_scenarios(scenarios: Mapping[str, Scenario], draft: Path, target: Path) -> None:
    """Write each under its file name in `draft`, the folder that is about to replace `target`.

    Files are named by their full paths. Data that would be lost otherwise, because it is in memory
    or in the folder being replaced, is kept in `inputs`.
    """
    kept: dict[int | str, str] = {}

    def keep(identity: int | str, write: Callable[[Path], object]) -> str:
        if identity not in kept:
            (draft / "inputs").mkdir(exist_ok=True)
            kept[identity] = f"inputs/{len(kept) + 1}.parquet"
            write(draft / kept[identity])
        return kept[identity]

    def place(source: Source) -> Document:
        if source.file is not None:
            files = [
                keep(file, partial(shutil.copyfile, file))
                if Path(file).is_relative_to(target)
                else file
                for file in each_file(source.file)
            ]
            return {"file": files if len(files) > 1 else files[0]}
        file = keep(id(source.data), lambda to: _as_table(source.data).to_parquet(to, index=False))
        unit = source.unit or (source.quantity and CANONICAL[source.quantity].name) or None
        column = "value" if isinstance(source.data, pd.Series) else source.column
        return {"file": file, "data": None, "unit": unit, "column": column}

    for file, scenario in scenarios.items():
        (draft / file).write_text(tomli_w.dumps(to_document(scenario, place)), encoding="utf-8")


def _as_table(data: pd.Series | pd.DataFrame) -> pd.DataFrame:
    table = data.to_frame("value") if isinstance(data, pd.Series) else data.rename(columns=str)
    times = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
    table = table.reset_index(drop=True)
    if times.inferred_type in ("datetime", "datetime64"):
        table.insert(0, "time", pd.to_datetime(times, utc=times[0].tzinfo is not None))
    return table
