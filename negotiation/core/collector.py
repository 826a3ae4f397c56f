"""A Mesa `DataCollector` for figures that are not known in advance."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import mesa


class FigureCollector(mesa.DataCollector):  # type: ignore[misc]
    """Has a column for each figure that any round gave, empty in the other rounds.

    It has no row before the first round, because Mesa 3.3's `batch_run` would then report the last
    round but one.
    """

    def __init__(self) -> None:
        super().__init__()
        self._latest: Mapping[str, Any] = {}
        self._rows = 0

    def record(self, model: mesa.Model, figures: Mapping[str, Any]) -> None:
        self._latest = figures
        for name in figures:
            if name not in self.model_reporters:
                self.model_reporters[name] = partial(self._figure, name)
                self.model_vars[name] = [None] * self._rows
        self.collect(model)
        self._rows += 1

    def _figure(self, name: str, _: mesa.Model) -> Any:
        return self._latest.get(name)
