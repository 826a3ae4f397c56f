"""How many of 100 random communities of each hard kind end as not converged."""

from support import hard_cases
from support.measuring import show

SEEDS = range(5000, 5100)
KINDS = (
    hard_cases.devices,
    hard_cases.devices_under_a_limit,
    hard_cases.two_peak_charges_under_a_limit,
    hard_cases.sizes,
    hard_cases.sizes_with_far_limits,
    hard_cases.negative_prices,
)

if __name__ == "__main__":
    for kind in KINDS:
        models = (kind(seed).played(trace="off") for seed in SEEDS)
        gaps = [
            max(model.scheduling.gap, model.scheduling.alone_gap) / abs(model.schedule.joint_cost)
            for model in models
            if not model.converged
        ]
        show(f"{kind.__name__}: not converged", len(gaps))
        if gaps:
            show("  largest gap, of the cost together", 100 * max(gaps), "%")
