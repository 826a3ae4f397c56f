"""Leaving generation unused, as a device: it raises the meter's net power at no cost."""

from dataclasses import dataclass

import numpy as np

from ...solvers.arrays import Floats
from ...solvers.storage.proximal import Pull


@dataclass(frozen=True)
class Curtailment:
    """A `Device` that draws between nothing and `most_kw`, shape `(steps,)`."""

    most_kw: Floats

    @property
    def reach_kw(self) -> float:
        return float(self.most_kw.max()) / 2

    @property
    def limits_kw(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.most_kw)), self.most_kw

    def cheapest(self, price: Floats) -> Floats:
        return np.where(price < 0, self.most_kw, 0.0)

    def nearest(self, idle_kw: Floats, target_kw: Floats, share: float, pull: Pull) -> Floats:
        best_kw, fee_kw = (
            target_kw - share * pull.price / pull.stiffness,
            share * pull.fee / pull.stiffness,
        )
        return np.clip(best_kw - np.clip(best_kw, -fee_kw, fee_kw) - idle_kw, 0.0, self.most_kw)

    def fault(self, power_kw: Floats) -> str | None:
        broken = (power_kw < 0) | (power_kw > self.most_kw * (1 + 1e-9))
        step = broken.argmax()
        return f"{power_kw[step]:.4g} kW curtailed in step {step}" if broken.any() else None

    def wear(self, power_kw: Floats) -> Floats | None:
        return None

    def columns(self, power_kw: Floats) -> dict[str, Floats]:
        return {"curtailed_kw": power_kw}
