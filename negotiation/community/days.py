"""A community's days under one forecaster: forecast, price, bargain, play the hours, settle."""

from collections import defaultdict

import numpy as np

from ...agents.messages.base import Bundle
from ...agents.messages.operation import DayBill, MeterReading
from ...agents.operator.operator import OPERATOR
from ...environment.billing.bills import Line
from ...solvers.arrays import Floats
from ..core.games import Game
from ..core.post import Post
from .accounts import DayAccounts
from .actual_day import ActualDay
from .day_plan import Day, DayPlan
from .forecasts import Forecasts, Profiles
from .parties import Parties
from .planning import plan_day
from .records import DayRecord
from .self_consumption import members_cost_alone
from .sides import Carried, Side

ALL_SETTLED = "none"
_CASES = "together", "alone"
_LINE = "|"


class Days:
    """A run that is only compared with the main one is not `detailed`: it keeps its totals only."""

    def __init__(
        self, post: Post, parties: Parties, forecasts: Forecasts, detailed: bool = True
    ) -> None:
        self.post, self.parties, self.members = post, parties, parties.members
        self._forecasts = forecasts
        self._detailed = detailed
        self.records: list[DayRecord] = []
        community = self.members.community
        self._played = community.environment.during(slice(community.history.stop, None))
        self._at_first = Carried.at_first(parties)

    def play_day(self) -> Game[DayRecord]:
        """Yield the planning rounds. The round in which the day is closed is left to the caller."""
        community, number, forecasts = self.members.community, len(self.records), self._forecasts
        days = community.environment.clock.day_steps[community.history_days + number :]
        steps, last = days[0], days[: community.operation.plan_days][-1]
        window = slice(steps.start, last.stop)
        ahead = forecasts.environment(window, steps.stop - steps.start)
        self.post.day, count = ahead.clock.days[0], ahead.clock.steps
        together, alone = (
            Side(
                self.parties,
                self._carried(case),
                case == "alone",
                steps,
                window,
                self._played,
                ahead,
                forecasts.foresight,
            )
            for case in _CASES
        )
        expected = forecasts.expected(number, count), forecasts.margins_kw(number, count)
        lost_kwh = self._lost_kwh() if len(days) == 1 else None
        plan = yield from plan_day(
            self.post, Day(together, alone if self._detailed else None, *expected, lost_kwh)
        )

        self.post.game = "operation"
        day = ActualDay(plan, forecasts.actual.during(steps), self.post)
        accounts = DayAccounts(plan, day)
        self._send_readings_and_bills(day, accounts)
        self.records.append(self._record(plan, day, accounts))
        return self.records[-1]

    def total(self, name: str) -> Floats:
        """One of the records' arrays by member, summed over the days so far."""
        return np.sum([record.arrays[name] for record in self.records], axis=0)

    def hourly(self, name: str) -> Floats:
        """One of the records' arrays by step, over the days so far."""
        return np.concatenate([record.arrays[name] for record in self.records], axis=-1)

    @property
    def has_bills(self) -> bool:
        return self._detailed and not self.members.operator_trades

    def lines(self, case: str) -> list[Line]:
        """The bills of all the days so far, "alone" or "together", by month."""
        clock, count = self._played.clock, len(self.members.names)
        months = np.searchsorted(np.array(clock.bill_days), np.array(clock.days))
        sums: dict[str, Floats] = defaultdict(lambda: np.zeros((2, count, months[-1] + 1)))
        for month, record in zip(months, self.records, strict=False):
            for key in (key for key in record.arrays if key.startswith(case + _LINE)):
                sums[key][..., month] += record.arrays[key]
        return [
            Line._make([*key.split(_LINE)[1:], slice(count), *own]) for key, own in sums.items()
        ]

    def _carried(self, case: str) -> Carried:
        last = self.records[-1].arrays if self.records else {}
        if f"{case}_battery_kwh" not in last:
            return self._at_first
        return Carried._make(last[f"{case}_{name}"] for name in Carried._fields)

    def _lost_kwh(self) -> tuple[Floats, Floats]:
        together, alone = np.zeros((2, len(self.parties.agents)))
        if self.records:
            own = slice(self.members.rows.operator.stop)
            together[0] = self.total("unserved_kwh").sum()
            alone[own] = self.total("alone_unserved_kwh")[own]
        return together, alone

    def whole_period(self, is_alone: bool = False) -> Side:
        """All the days that are played, as one stretch that is known ahead."""
        steps = slice(self.members.community.history.stop, self._forecasts.whole.clock.steps)
        return Side(
            self.parties, self._at_first, is_alone, steps, steps, self._played, self._played, True
        )

    @property
    def actual(self) -> Profiles:
        """Over the days that are played."""
        return self._forecasts.actual.during(self.whole_period().steps)

    def _send_readings_and_bills(self, day: ActualDay, accounts: DayAccounts) -> None:
        others = np.flatnonzero(np.array(self.members.names) != OPERATOR)
        names, flows = [self.members.names[row] for row in others], day.flows
        net_kw = flows["import_kw"] + flows["bought_kw"] - flows["export_kw"] - flows["sold_kw"]
        readings = {"net_kw": net_kw[others], "error_kw": flows["error_kw"][others]}
        self.post.deliver(Bundle(MeterReading, names, OPERATOR, each=readings))
        paid = accounts.ledger.net_payments(to=OPERATOR)
        bills = {"payment": [paid[name] for name in names], "imbalance": accounts.imbalance[others]}
        self.post.deliver(Bundle(DayBill, OPERATOR, names, each=bills))

    def _record(self, plan: DayPlan, day: ActualDay, accounts: DayAccounts) -> DayRecord:
        clock, whole = plan.day.together.today.clock, self._played.clock
        arrays = {
            **{
                f"{case}_{name}": values
                for case, carried in zip(_CASES, day.carried, strict=False)
                for name, values in carried._asdict().items()
            },
            "rewards": accounts.rewards,
            "heater_kwh": np.array(day.heater_kwh),
            "payment": accounts.payment,
            "own_cost": accounts.own_cost,
            "alone_cost": accounts.alone_cost,
            "imbalance": accounts.imbalance,
            "discomfort": accounts.discomfort,
            "subsidy": accounts.subsidy,
            "alone_unserved_kwh": accounts.alone_unserved_kwh,
            "unserved_kwh": clock.totals(day.flows["unserved_kw"]),
            "missing": accounts.missing,
            "alone_missing": accounts.alone_missing,
            "users_kw": day.users_kw.sum(axis=0),
            "base": plan.base,
            "user_price": accounts.user_price,
        }
        if day.alone:
            arrays["flows"] = np.array([*day.flows.values()])
            arrays["metered_cost"] = np.array(
                [
                    day.played.cost,
                    members_cost_alone(self.parties, day.alone.costs.total.sum(axis=1)),
                ]
            )
            arrays["community_price"] = plan.price
            arrays["planned_kw"] = plan.planned.net_kw.sum(axis=0)
            arrays["party_trade_kw"] = day.played.exchange.bought_kw - day.played.exchange.sold_kw
        for case, lines in accounts.lines().items() if self.has_bills else ():
            for line in lines:
                key = _LINE.join([case, line.item, line.part, line.unit])
                own = arrays.setdefault(key, np.zeros((2, len(self.members.names))))
                own[:, line.rows] += [line.quantity[:, 0], line.amount[:, 0]]
        cost = float(accounts.payment.sum() + accounts.own_cost.sum())
        equipment = self.parties.yearly_unit_cost * whole.years * clock.hours / whole.hours
        figures = {
            "day_cost": cost,
            "day_alone_cost": float(accounts.alone_cost.sum()),
            "imbalance_cost": float(accounts.imbalance.sum()),
            "error_kwh": clock.total(np.abs(day.flows["error_kw"].sum(axis=0))),
            "plan_gap": plan.gap,
            "max_regret": plan.max_regret,
            "energy_error_kw": day.energy_error_kw,
            "money_error": accounts.money_error,
            "unsettled": ", ".join(plan.unsettled) or ALL_SETTLED,
            # The two sides of the net saving.
            "day_baseline_cost": float(accounts.alone_cost[: self.members.rows.users.stop].sum()),
            "day_net_cost": float(cost + accounts.subsidy.sum() + equipment),
        }
        return DayRecord(arrays, figures, accounts.ledger.entries if self._detailed else [])
