"""What a scenario asks for beyond the deal itself: other splits, modes, searches and errors."""

import re
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple, cast, get_args

import numpy as np
import pandas as pd

from ....environment.refusals import MOST_PAIRED, Feature, refuse_clashes
from ....environment.tariffs.grid import GridMode
from ....environment.tariffs.keys import Key
from ....negotiation import BargainingModel
from ....negotiation.bargaining.uncertainty import Replay, Uncertainty
from ....negotiation.settlement.coalition_values import CoalitionValues, value_coalitions, worth_of
from ....negotiation.settlement.search_trials import Trial, search_trials
from ....negotiation.settlement.splits import SplitName, Splits
from ....solvers.arrays import Floats
from ...reporting.words import HALF_A_CENT
from .equipment import SitePanels, SizeRange
from .schema import BargainingScenario
from .tables import fair_price_figures, fixed_costs, mode_rows, settlement_name

NEAR_ENOUGH = 1e-6
"""The shortfall at which a search counts as having arrived."""
_MODES: tuple[GridMode, ...] = ("islanded", "connected", "import-only")
_NEED_COALITIONS = {*get_args(SplitName), "uniform-prices", "keys", "sharing-prices"}


class Compared(NamedTuple):
    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    columns: dict[str, Floats]
    """Further columns of `players.csv`."""
    notes: list[str]


class Comparisons:
    """Checks what is asked for at once, and works it out when the model has finished."""

    def __init__(self, scenario: BargainingScenario, model: BargainingModel) -> None:
        self._scenario, self._asked, self._model = scenario, scenario.bargaining, model
        self._names = [site.name for site in model.members]
        by_groups = set(self._asked.compare) & {*_NEED_COALITIONS, "leaving"}
        pairs = bool(by_groups) and "bargaining.compare"
        refuse_clashes({Feature.PAIRS: pairs, Feature.LARGE_GROUP: len(self._names) > MOST_PAIRED})
        self._found = Compared({}, {}, {}, [])

    @property
    def _gains(self) -> Floats:
        outcome = self._model.outcome
        assert outcome is not None
        return (outcome.alone_cost - outcome.cost)[: len(self._names)]

    def work_out(self) -> Generator[str, None, Compared]:
        """Yields a few words on its progress now and then."""
        asked, model, found = self._asked, self._model, self._found
        if model.schedule is None:
            if asked.compare or asked.uncertainty:
                found.notes.append("Nothing is compared, because the rounds ran out too soon.")
            return found
        splits = Splits(model)
        if "uniform-prices" in asked.compare or asked.settlement == "transfer-prices":
            self._uniform_prices(splits)
        if set(asked.compare) & _NEED_COALITIONS or model.coalition_values:
            yield from self._splits(splits)
        elif "leaving" in asked.compare:
            yield from self._leaving(None)
        if "grid-modes" in asked.compare:
            yield from self._modes()
        if "searches" in asked.compare:
            yield from self._searches(splits)
        if asked.uncertainty:
            yield from self._uncertainty(asked.uncertainty)
        return found

    def _uniform_prices(self, splits: Splits) -> None:
        levels = np.unique(self._asked.transfer_prices)
        gains = np.hstack([splits.at_price(level) for level in levels])
        alone = np.tile([site.alone_cost for site in self._model.members], len(levels))
        self._found.tables["uniform_prices.csv"] = pd.DataFrame(
            {
                "price": np.repeat(levels, len(self._names)),
                "name": self._names * len(levels),
                "cost": alone - gains,
                "gain": gains,
                "loses": gains < -HALF_A_CENT,
            }
        )

    def _splits(self, splits: Splits) -> Iterator[str]:
        asked, outcome = self._asked, self._model.outcome
        assert outcome is not None
        values = self._model.coalition_values or (yield from value_coalitions(self._model))
        rules = self._model.settlement_rules
        deal = settlement_name(rules) if rules.follows_a_rule else "nash"
        gains: dict[str, Floats] = {deal: self._gains} if outcome.agreed else {}
        for name in dict.fromkeys(asked.compare):
            if name in get_args(SplitName):
                yield f"working out the {name} split"
                if (found := splits.gains(cast(SplitName, name), values)) is not None:
                    gains[name] = self._found.columns[f"gain_{name.replace('-', '_')}"] = found
        if "uniform-prices" in asked.compare:
            gains |= {f"uniform {p:g}": splits.at_price(p) for p in sorted(asked.transfer_prices)}
        for terms, split in self._sharing_terms(splits):
            gains[terms] = self._found.columns[f"gain_{re.sub('[- ]', '_', terms)}"] = split
        self._describe(values)
        yield from self._leaving(values)
        verdicts = [splits.stability(name, split, values) for name, split in gains.items()]
        self._found.tables["splits.csv"] = pd.DataFrame(
            {
                "split": pd.Series(list(gains), dtype=str),
                "stable": pd.Series([verdict.stable for verdict in verdicts], dtype=str),
                "gain_by_leaving": [verdict.gain for verdict in verdicts],
                "losers": [int((split < -HALF_A_CENT).sum()) for split in gains.values()],
            }
        )
        leavers = [
            (split, self._names[row])
            for split, verdict in zip(gains, verdicts, strict=True)
            for row in np.flatnonzero(verdict.leavers)
        ]
        self._found.tables["leavers.csv"] = pd.DataFrame(
            leavers, columns=["split", "name"], dtype=str
        )

    def _sharing_terms(self, splits: Splits) -> Iterator[tuple[str, Floats]]:
        """The gains under each key at the group's sharing price, and under its key at others."""
        environment, compare, rows = self._model.environment, self._asked.compare, []
        for key in get_args(Key) if "keys" in compare else ():
            other = splits.under(key)
            flows, gains = other.schedule.exchange, other.at_sharing_price()
            shared_kwh, loss = environment.clock.total(flows.bought_kw), other.schedule.key_loss
            figures = {"shared_kwh": shared_kwh, "saving": gains.sum(), "key_loss": loss}
            rows.append({"key": key, **figures, **fair_price_figures(other)})
            yield f"key {key}", gains
        if rows:
            numbers = dict.fromkeys(list(rows[0])[1:], float)
            self._found.tables["keys.csv"] = pd.DataFrame(rows).astype(numbers)
        if "sharing-prices" in compare:
            halfway = splits.network.mid_market_price(splits.schedule.exchange)
            yield "mid-market", splits.at_price(halfway)
            if environment.sharing and environment.sharing.price is not None:
                yield "stated price", splits.at_sharing_price()
            if np.isfinite(ends := splits.fair_prices() or np.nan).all():
                yield "fair flat price", splits.at_price(float(np.mean(ends)))

    def _leaving(self, values: CoalitionValues | None) -> Iterator[str]:
        """What the group's saving falls by without each site, and what the others' gains do."""
        count = len(self._names)
        if values and not values.sampled:
            without = values.worth[(1 << count) - 1 - (1 << np.arange(count))]
        elif "leaving" in self._asked.compare:
            without, _ = yield from worth_of(self._model, ~np.eye(count, dtype=bool))
        else:
            return
        gains = self._gains
        self._found.columns["contribution"] = gains.sum() - without
        self._found.columns["others_lose"] = gains.sum() - gains - without

    def _describe(self, values: CoalitionValues) -> None:
        exact = values.error <= self._model.certificate.floor
        self._found.figures.update(
            coalition_values="sampled" if values.sampled else "exact" if exact else "bounded",
            coalitions_valued=len(values.members) - 1,
            coalition_error=float(values.error),
        )
        if not values.sampled:
            return
        if "shapley" in (*self._asked.compare, self._asked.settlement):
            shapley, margin = values.sampled_shapley()
            self._found.columns.update(shapley_low=shapley - margin, shapley_high=shapley + margin)
        left_out = " The nucleolus needs them all, and is left out."
        self._found.notes.append(
            f"With more than {values.most_sites} sites, coalitions are sampled."
            f"{left_out * ('nucleolus' in self._asked.compare)} Raise bargaining.exact_up_to_sites "
            "to value them all; each further site doubles the time."
        )

    def _modes(self) -> Iterator[str]:
        model, rows = self._model, []
        grid, fixed_cost = model.environment.grid, fixed_costs(self._scenario, model).sum()
        for mode in _MODES:
            other = model
            if mode != grid.mode or not (model.outcome and model.outcome.agreed):
                environment = model.environment.with_connection(mode=mode)
                other = model.among(range(len(model.sites)), environment)
            while other.outcome is None:
                yield f"{mode}, {other.progress}"
                other.step()
            rows += mode_rows(other, fixed_cost)
            if other is not model and not other.converged:
                self._found.notes.append(f"The compared mode {mode}: {other.notes[0]}")
        self._found.tables["modes.csv"] = pd.DataFrame(rows).assign(case=range(1, len(rows) + 1))

    def _searches(self, splits: Splits) -> Iterator[str]:
        model, asked = self._model, self._asked
        assert model.outcome is not None
        if (model.outcome.alone_cost - model.outcome.cost).sum() < HALF_A_CENT:
            self._found.notes.append("The searches are not compared, because no saving is shared.")
            return
        trials: list[Trial] = []
        seed, seconds = self._scenario.seed, asked.time_limit_seconds
        for trial in search_trials(splits.space, asked.search_trials, seed, seconds):
            trials.append(trial)
            yield f"comparing searches: {trial.search}, trial {trial.number}"
        self._found.tables["searches.csv"] = pd.DataFrame(map(_trial_row, trials))
        steps = pd.concat(
            pd.DataFrame({"evaluations": one.evaluations, "shortfall": one.shortfalls}).assign(
                search=one.search
            )
            for one in trials[1:]
        )
        medians = steps.groupby(["search", "evaluations"], sort=False).median()
        self._found.tables["search_progress.csv"] = medians.reset_index()

    def _uncertainty(self, errors: Uncertainty) -> Iterator[str]:
        from scipy.stats import binomtest

        model, samples = self._model, []
        if not (model.outcome and model.outcome.agreed):
            self._found.notes.append("Without an agreement there are no gains to try under errors.")
            return
        panels = {
            str(one.name): one.pv.of_size(one.pv.size)
            for one in self._scenario.sites
            if isinstance(one.pv, SitePanels)
            and not isinstance(one.pv.size, SizeRange)
            and one.injection is None
        }
        for sample in Replay(model, panels, errors).sampled_gains(self._scenario.seed):
            samples.append(sample)
            yield f"playing errors: sample {len(samples):,} of {errors.samples:,}"
        gains = np.array(samples)
        losses = (gains < -HALF_A_CENT).sum(axis=0)
        intervals = [binomtest(int(count), len(gains)).proportion_ci() for count in losses]
        self._found.tables["uncertainty.csv"] = pd.DataFrame(
            {
                "name": self._names,
                "planned_gain": self._gains,
                "mean_gain": gains.mean(axis=0),
                "gain_sd": gains.std(axis=0, ddof=1),
                "gain_p05": np.percentile(gains, 5, axis=0),
                "gain_p95": np.percentile(gains, 95, axis=0),
                "loss_chance": losses / len(gains),
                "loss_chance_low": [interval.low for interval in intervals],
                "loss_chance_high": [interval.high for interval in intervals],
            }
        )


def _trial_row(trial: Trial) -> dict[str, Any]:
    arrived = trial.evaluations[trial.shortfalls <= NEAR_ENOUGH]
    return {
        "search": trial.search,
        "trial": trial.number,
        "shortfall": trial.shortfalls[-1],
        "gain_error": trial.gain_error,
        "evaluations_needed": arrived[0] if len(arrived) and trial.search != "exact" else np.nan,
        "seconds": trial.seconds,
    }
