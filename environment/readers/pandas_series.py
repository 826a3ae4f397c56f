"""The values and times of a pandas series."""

from typing import Any

import numpy as np
import pandas as pd

from ...solvers.arrays import Floats
from ..clock import YEARS
from ..errors import InputError
from .dates import time_kind
from .table import Stamps


def pandas_values(series: "pd.Series[Any]", label: str) -> Floats:
    numbers = pd.to_numeric(series, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    faulty = np.flatnonzero(~np.isfinite(numbers) & series.notna().to_numpy())
    if series.dtype.kind in "Mm" or len(faulty):
        row = int(faulty[0]) if len(faulty) else 0
        raise InputError(
            f"{label}, row {row + 1}: '{series.iloc[row]}' is not a finite number. "
            "Correct it, or make it NaN."
        )
    return numbers


def pandas_stamps(index: "pd.Index[Any]", label: str) -> Stamps | None:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type == "datetime":  # an index of several offsets holds objects
        index = pd.to_datetime(index, utc=index[0].tzinfo is not None)
    elif len(index) and isinstance(index[0], str) and time_kind(index[0]):
        raise InputError(f"{label}: its times are text. Convert the index with pd.to_datetime.")
    if not isinstance(index, pd.DatetimeIndex) or index.empty:
        return None
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise InputError(f"{label}, row {row + 1}: its time is missing. Remove that row.")
    for year in {index.min().year, index.max().year}.difference(YEARS):
        raise InputError(
            f"{label}: has a time in the year {year}. Give times from {YEARS[0]} to {YEARS[-1]}."
        )
    wall = index.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)
    offsets = None
    if index.tz is not None:
        instants = index.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
        offsets = (wall - instants).astype(np.float64)
    return Stamps(wall, 1 + np.arange(len(wall)), offsets, row_word="row")
