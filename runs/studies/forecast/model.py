"""A forecast study under way: each round fits and backtests one model."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from ....environment.errors import errors_within
from ....forecasting import Forecaster
from ....forecasting.backtest import Backtest, Forecasts


@dataclass(frozen=True)
class Trial:
    """One model after its backtest."""

    forecaster: Forecaster
    forecasts: Forecasts
    seconds: float


class ForecastModel:
    """There is no equilibrium to reach, so it has converged once every model has been tried."""

    def __init__(
        self, backtest: Backtest, forecasters: Mapping[str, Forecaster], unit: str
    ) -> None:
        self.backtest, self.forecasters, self.unit = backtest, dict(forecasters), unit
        self.trials: dict[str, Trial] = {}
        self.notes: list[str] = []
        self.running, self.converged = True, False

    @property
    def round(self) -> int:
        return len(self.trials)

    @property
    def progress(self) -> str:
        if not self.running:
            return "finished"
        names = list(self.forecasters)
        return f"fitting and backtesting {names[self.round]} ({self.round + 1} of {len(names)})"

    def step(self) -> None:
        if not self.running:
            return
        name, forecaster = list(self.forecasters.items())[self.round]
        started = time.perf_counter()
        with errors_within(f"forecast.models: {name}"):
            forecasts = self.backtest.run(forecaster)
        self.trials[name] = Trial(forecaster, forecasts, time.perf_counter() - started)
        self.notes += [f"{name}: {note}" for note in getattr(forecaster, "notes", ())]
        self.converged = self.round == len(self.forecasters)
        self.running = not self.converged
