"""The whole group's power when nothing is planned, when each site plans alone, and together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ....agents import Site
from ....environment import Clock
from ....environment.premises import Powers
from ....negotiation.settlement.outcome import BargainingOutcome
from ....solvers.arrays import Floats

CASES = "unmanaged", "alone", "together"
_FIXED_COLUMNS = "time", "case", "import_kw", "export_kw", "weight"


def group_net_kw(
    sites: Sequence[Site], outcome: BargainingOutcome, unmanaged_kw: Floats
) -> dict[str, Floats]:
    """What all meters draw, less what they feed in, in each case."""
    alone_kw = np.zeros(len(unmanaged_kw))
    for site in sites:
        flows = site.alone_exchange()
        alone_kw += flows.import_kw[0] - flows.export_kw[0]
    together_kw = (outcome.exchange.import_kw - outcome.exchange.export_kw).sum(axis=0)
    return dict(zip(CASES, (unmanaged_kw, alone_kw, together_kw), strict=True))


def peak_figures(net_kw: dict[str, Floats]) -> dict[str, float]:
    names = "unmanaged_peak_kw", "alone_peak_kw", "joint_peak_kw"
    return {
        name: max(float(net_kw[case].max()), 0.0) for name, case in zip(names, CASES, strict=True)
    }


def group_table(
    clock: Clock, sites: Sequence[Site], agreed: bool, net_kw: dict[str, Floats]
) -> pd.DataFrame:
    """A row for each case and step, with the power of each kind of device."""
    plans = (
        (site.premises.at_rest for site in sites),
        (site.alone_powers for site in sites),
        (site.joint_powers if agreed else site.alone_powers for site in sites),
    )
    parts = [
        pd.DataFrame(
            {
                "time": clock.times,
                "case": case,
                "import_kw": np.maximum(net_kw[case], 0.0),
                "export_kw": np.maximum(-net_kw[case], 0.0),
                **_devices_kw(sites, own),
                "weight": clock.weights,
            }
        )
        for case, own in zip(CASES, plans, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def device_names(tables: dict[str, pd.DataFrame]) -> list[str]:
    """The kinds of device in a result besides batteries, such as "car"."""
    columns = tables.get("group.parquet", ())
    return [str(name).removesuffix("_kw") for name in columns if name not in _FIXED_COLUMNS]


def _devices_kw(sites: Sequence[Site], plans: Iterable[Powers]) -> dict[str, Floats | float]:
    totals: dict[str, Floats | float] = defaultdict(float)
    for site, plan in zip(sites, plans, strict=True):
        for place, device in site.premises.loads.items():
            totals[f"{device.name}_kw"] += plan.devices_kw[place]
    return totals
