"""The long table that has a row per agent and step."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...environment import Clock
from ...solvers.arrays import Floats


def hours_table(clock: Clock, agents: Sequence[str], columns: Mapping[str, Floats]) -> pd.DataFrame:
    """From arrays with a row per agent. `weight` is how many real hours a row stands for."""
    hours = np.tile(np.arange(clock.steps), len(agents))
    names = pd.Categorical.from_codes(
        np.repeat(np.arange(len(agents)), clock.steps), categories=pd.Index(agents)
    )
    table = {"time": clock.times[hours], "agent": names}
    table |= {name: values.reshape(-1) for name, values in columns.items()}
    return pd.DataFrame(table | {"weight": clock.weights[hours]}, copy=False)
