"""Random communities on own meters, and their least cost from one programme written afresh."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridpact.agents import SiteData
from gridpact.environment import Battery, Clock, Diesel, Environment, Grid
from gridpact.environment.devices.car import FeedBack, Sessions, car_device
from gridpact.environment.devices.choice import Choice
from gridpact.environment.devices.heat_pump import heat_pump_device
from gridpact.environment.finance import UnitCosts
from gridpact.environment.tariffs.peak_charge import PeakCharge
from gridpact.environment.tariffs.sharing import Meter, Sharing
from gridpact.negotiation import BargainingModel

# Over a month's end, over either change of the clocks, and in summer.
FIRST_DAYS = [
    dt.date(2024, 1, 30),
    dt.date(2024, 3, 30),
    dt.date(2024, 10, 26),
    dt.date(2024, 6, 7),
]


@dataclass
class Street:
    clock: Clock
    sites: list[SiteData]
    grids: list[Grid]
    """Each site's tariff. Without `own_meters`, the first is the connection's."""
    own_meters: bool = True
    charge: float = 0.0
    reward: float | None = None
    member_fee: float = 0.0
    cars: dict = field(default_factory=dict)
    """By site, a list of (power in kW, [(arrival, departure, kWh)]), in hours since the start."""
    pumps: dict = field(default_factory=dict)
    """By site: heat, COP, power, storage and loss."""
    assets: int = 0
    """So many of the last sites belong to the group."""
    terms: dict = field(default_factory=dict)
    """The key, its shares and the sharing price."""
    feed_back: FeedBack = field(default_factory=FeedBack)
    """What every car may give back."""

    @classmethod
    def of(cls, model):
        """A model's own meters, with one charge and one member fee for all."""
        sites = [site._data for site in model.sites]
        meter = model.environment.sharing.meters[sites[0].name]
        grids = [site.premises.grid for site in model.sites]
        clock = model.environment.clock
        terms = {"charge": meter.bought_price, "member_fee": meter.member_fee}
        return cls(clock, sites, grids, assets=len(sites) - len(model.members), **terms)

    def model(self, **options):
        charge = np.full(self.clock.steps, self.charge)
        meters = {
            site.name: Meter.charged(grid, charge, self.member_fee)
            if self.reward is None
            else Meter.rewarded(grid, self.reward, self.member_fee)
            for site, grid in zip(self.sites, self.grids, strict=False)
        }
        sharing = Sharing(meters, **self.terms) if self.own_meters else None
        environment = Environment(self.clock, self.grids[0], sharing=sharing)
        sites, members = list(map(self._equipped, self.sites)), len(self.sites) - self.assets
        return BargainingModel(environment, sites[:members], assets=sites[members:], **options)

    def _equipped(self, site):
        devices = [
            car_device(self.clock, kw, Sessions(*np.reshape(visits, (-1, 3)).T), self.feed_back)
            for kw, visits in self.cars.get(site.name, ())
        ]
        if site.name in self.pumps:
            devices.append(heat_pump_device(self.clock, *self.pumps[site.name]))
        return replace(site, devices=[*site.devices, *devices])

    def played(self, **options):
        model = self.model(**options)
        model.run_model()
        return model

    def connected(self, **grid):
        return replace(self, grids=[replace(one, **grid) for one in self.grids])

    def among(self, rows):
        grids = [self.grids[row * self.own_meters] for row in rows]
        if (limit_kw := self.grids[0].limit_kw) is not None:
            peaks = [np.max(site.load_kw) for site in self.sites]
            limit_kw = limit_kw * sum(peaks[row] for row in rows) / sum(peaks)
            grids = [replace(grid, limit_kw=limit_kw) for grid in grids]
        fee = self.member_fee if len(rows) > 1 else 0.0
        return replace(
            self, sites=[self.sites[row] for row in rows], grids=grids, member_fee=fee, assets=0
        )

    def least_alone(self, exact=False):
        return sum(self.among([row]).least(exact) for row in range(len(self.sites) - self.assets))

    def least(self, exact=False):
        """With `exact`, no battery and no meter works both ways in one step."""
        return Programme(self, exact).solve()


def random_peaks(rng):
    def one():
        period = rng.choice(["month", "day"])
        return PeakCharge(
            price=rng.uniform(2, 12) / (30 if period == "day" else 1),
            period=period,
            least_kw=rng.choice([0.0, 1.5]),
            hours=None if rng.random() < 0.6 else tuple(range(rng.integers(6, 17), 21)),
            days=rng.choice(["all", "all", "weekdays"]),
            direction=rng.choice(["import", "import", "both"]),
        )

    return tuple(one() for _ in range(rng.choice([0, 1, 1, 2])))


def random_street(seed, count=None, negative=False, own_meters=True, days=3, step_minutes=None):
    rng = np.random.default_rng(seed)
    step_minutes = step_minutes or int(rng.choice([60, 30, 15]))
    clock = Clock.of_days(FIRST_DAYS[seed % 4], days, "Europe/Brussels", None, step_minutes)
    hour = np.asarray(clock.local_times.hour + clock.local_times.minute / 60)
    sun = np.maximum(np.sin((hour - 6) * np.pi / 13), 0) * rng.uniform(0.4, 1, clock.steps)
    market = 0.05 + 0.04 * np.cos((hour - 19) * np.pi / 12) + rng.normal(0, 0.005, clock.steps)
    dip = 0.3 * (np.abs(hour - 13) < 1.5) * negative
    sites, grids = [], []
    for number in range(count or rng.integers(2, 7)):
        size = 25 ** rng.choice([0, 1, rng.random()])
        load = (
            size
            * rng.gamma(3, 0.2, clock.steps)
            * (1 + np.exp(-((hour - rng.uniform(8, 21)) ** 2) / 6))
        )
        battery = Battery(
            capacity_kwh=size * rng.uniform(2, 10),
            power_kw=size * rng.uniform(1, 4),
            charge_efficiency=rng.uniform(0.9, 1),
            initial_soc=rng.choice([0.0, 0.5]),
            grid_charging=bool(rng.random() < 0.8),
            wear_cost_per_kwh=rng.choice([0, 0.02]),
        )
        pv = size * rng.choice([0, 3, 6]) * sun
        sites.append(SiteData(f"home-{number}", load, pv, battery if rng.random() < 0.6 else None))
        import_price = rng.uniform(0.24, 0.27) + 0.03 * ((hour >= 7) & (hour < 22)) - dip
        export_price = market * rng.uniform(0.8, 1) - dip
        terms = {"peak_charges": random_peaks(rng), "fee_per_month": rng.choice([0, 8.0])}
        grids.append(Grid(import_price, export_price, **terms))
    terms = (
        {"charge": rng.uniform(0.07, 0.15)}
        if rng.random() < 0.6
        else {"reward": rng.uniform(0.03, 0.11)}
    )
    return Street(
        clock, sites, grids, own_meters, member_fee=rng.choice([0, 0.1]) * own_meters, **terms
    )


def with_devices(street, seed):
    """Cars with visits of minutes or many hours, heat pumps with and without a store, and wind."""
    rng, clock, cars, pumps, sites = np.random.default_rng([seed, 1]), street.clock, {}, {}, []
    for site in street.sites:
        size = np.mean(site.load_kw)
        for _ in range(rng.choice([0, 1, 1, 2])):
            power, times = (
                size * rng.uniform(2, 10),
                np.cumsum(rng.choice([0.1, 0.2, 3, 9, 14], 40) * rng.uniform(0.5, 1.5, 40)),
            )
            visits = [
                (a, b, (b - a) * power * rng.choice([0.05, 0.2, 0.4, 1.0]))
                for a, b in times.reshape(-1, 2)
                if b <= clock.hours
            ]
            cars.setdefault(site.name, []).append((power, visits))
        if rng.random() < 0.6:
            heat, cop = size * rng.gamma(2, 1.5, clock.steps), rng.uniform(2, 4, clock.steps)
            store = size * rng.choice([0, 5, 20]), rng.choice([0, 0.01, 0.1])
            pumps[site.name] = heat, cop, (heat / cop).max() * rng.uniform(1, 1.5), *store
        sites.append(
            replace(site, wind_kw=size * rng.gamma(1, 1, clock.steps))
            if rng.random() < 0.3
            else site
        )
    return replace(street, sites=sites, cars=cars, pumps=pumps)


def with_diesel(street, seed, own_meters=False, **grid):
    """The first site and some others get a unit, under a connection with those changes."""
    rng, sites = np.random.default_rng([seed, 3]), list(street.sites)
    for row, site in enumerate(sites):
        if not row or rng.random() < 0.5:
            size_kw = np.mean(site.load_kw) * rng.uniform(2, 8)
            diesel = Diesel(capacity_kw=size_kw, fuel_price=rng.uniform(1, 2))
            sites[row] = replace(site, diesel=diesel)
    street = replace(street, sites=sites).connected(**grid)
    if own_meters:
        return street
    return replace(street, grids=street.grids[:1], own_meters=False, member_fee=0.0)


def with_choices(street, seed, most=10.0, assets=0):
    """Each may build PV, wind or a battery, at prices around those at which it pays.

    `most` is the limit, in kW or kWh for each kW of mean load.
    """
    rng, clock, sites = np.random.default_rng([seed, 2]), street.clock, []
    sun = np.maximum(np.sin((clock.local_hours - 5.5) * np.pi / 13), 0)
    loads = [np.mean(site.load_kw) for site in street.sites]
    owned = [SiteData(f"asset-{n}", 0 * sun, 0 * sun) for n in range(assets)]
    for site, size in zip([*street.sites, *owned], loads + [sum(loads) / 2] * assets, strict=True):
        battery = Battery(
            capacity_kwh=1,
            power_kw=rng.choice([0.25, 0.5, 1]),
            min_soc=rng.choice([0, 0.2]),
            initial_soc=rng.choice([None, 0.5]),
            wear_cost_per_kwh=rng.choice([0, 0.02]),
        )
        offers = [
            ("pv", sun * rng.uniform(0.2, 0.7, clock.steps), rng.uniform(1500, 4000)),
            ("wind", rng.beta(1, 3, clock.steps), rng.uniform(3000, 7000)),
            ("battery", battery, rng.uniform(100, 600)),
        ]
        choices = [
            Choice(
                kind,
                unit,
                size * rng.choice([0, 0, 0, 0.5]),
                size * most,
                UnitCosts(price, 0.09, 5),
            )
            for (kind, unit, price), chance in zip(offers, (0.7, 0.3, 0.7), strict=True)
            if rng.random() < chance or not site.load_kw.any()
        ]
        sites.append(replace(site, pv_kw=0.3 * site.pv_kw, battery=None, choices=choices))
    grids = street.grids + street.grids[:1] * assets * street.own_meters
    return replace(street, sites=sites, grids=grids, assets=assets, member_fee=0.0)


def output_kw(site):
    return site.pv_kw + (0 if site.wind_kw is None else site.wind_kw)


def periods(clock, kind):
    """The steps of each local day or month, and the part of it that they cover."""
    labels = clock.local_times.tz_localize(None).to_period(kind[0].upper())
    for label in labels.unique():
        start, end = (p.start_time.tz_localize(clock.zone) for p in (label, label + 1))
        inside = np.asarray(labels == label)
        yield inside, inside.sum() * pd.Timedelta(minutes=clock.step_minutes) / (end - start)


class Programme:
    def __init__(self, street, exact):
        self.street, self.exact, self.steps = street, exact, street.clock.steps
        self.hours = street.clock.step_minutes / 60
        self.costs, self.lows, self.highs, self.whole = [], [], [], []
        self.entries, self.row_lows, self.row_highs, self.fixed, self.trade = [], [], [], 0.0, []
        self.drawing, self.net = {}, []
        self.may_curtail = any(
            not grid.is_ample
            or grid.export_price.min() < 0
            or grid.import_price.min() < 0
            or any(charge.direction == "both" for charge in grid.peak_charges)
            for grid in street.grids
        )
        behind = [self.site(site) for site in street.sites]
        groups = (
            [[row] for row in range(len(behind))] if street.own_meters else [range(len(behind))]
        )
        for rows, grid in zip(groups, street.grids, strict=False):
            sites = [street.sites[row] for row in rows]
            self.meter(grid, sites, [term for row in rows for term in behind[row]])
        self.rule(self.trade, 0, 0)
        import_kw, export_kw = street.grids[0].limits_kw(1.0)
        self.rule(self.net, -export_kw, import_kw)

    def variables(self, cost=0.0, high=np.inf, low=0.0, count=None, whole=False):
        count, first = count or self.steps, len(self.costs)
        for values, given in (
            (self.costs, cost),
            (self.lows, low),
            (self.highs, high),
            (self.whole, whole),
        ):
            values.extend(np.broadcast_to(given, count))
        return np.arange(first, first + count)

    def rule(self, terms, low, high):
        count, first = len(terms[0][1]), len(self.row_lows)
        for factor, columns in terms:
            self.entries.append(np.broadcast_arrays(factor, first + np.arange(count), columns))
        self.row_lows.extend(np.broadcast_to(low, count))
        self.row_highs.extend(np.broadcast_to(high, count))

    def one_way(self, forth, back, most):
        if self.exact:
            way = self.variables(high=1, whole=True)
            self.rule([*((1, x) for x in forth), (-most, way)], -np.inf, 0)
            self.rule([*((1, x) for x in back), (most, way)], -np.inf, most)

    def devices(self, site):
        starts = self.hours * np.arange(self.steps)
        for power, visits in self.street.cars.get(site.name, ()):
            for arrive, leave, kwh in visits:
                plugged = np.clip(
                    np.minimum(starts + self.hours, leave) - np.maximum(starts, arrive), 0, None
                )
                charging = self.variables(high=power * plugged / self.hours)
                yield 1, charging
                if self.street.feed_back.discharge_kw:
                    yield -1, self.fed_back(charging, plugged, kwh)
                else:
                    drawn = [(self.hours, charging[[step]]) for step in np.flatnonzero(plugged)]
                    self.rule(drawn, kwh * (1 - 1e-12), kwh)
        if site.name in self.street.pumps:
            heat, cop, power, storage, loss = self.street.pumps[site.name]
            pumping, held = (
                self.variables(high=power),
                self.variables(
                    high=storage * (np.arange(self.steps + 1) > 0), count=self.steps + 1
                ),
            )
            terms = (
                (1, held[1:]),
                (-((1 - loss) ** self.hours), held[:-1]),
                (-self.hours * cop, pumping),
            )
            self.rule(terms, -self.hours * heat, -self.hours * heat)
            yield 1, pumping
        for store in (device.store for device in site.devices if hasattr(device, "store")):
            power = self.variables(high=store.charge_limit_kw)
            held = self.variables(
                high=np.append(0.0, store.high_kwh + 0 * starts), count=self.steps + 1
            )
            gain, drawn = self.hours * store.charge_efficiency, self.hours * store.draw_kw
            self.rule([(1, held[1:]), (-store.keep, held[:-1]), (-gain, power)], -drawn, -drawn)
            yield 1, power

    def fed_back(self, charging, plugged, kwh):
        """The car leaves full, so it arrives `kwh` below that."""
        most_kw, usable, round_trip, wear = self.street.feed_back
        giving = self.variables(self.hours * wear, most_kw * plugged / self.hours)
        level = self.variables(high=usable, low=min(usable - kwh, 0), count=self.steps + 1)
        self.rule([(1, level[[0, -1]])], [usable - kwh, usable - 1e-9], [usable - kwh, usable])
        flows = (-self.hours, charging), (self.hours / round_trip, giving)
        self.rule([(1, level[1:]), (-1, level[:-1]), *flows], 0, 0)
        return giving

    def unit_cost(self, costs):
        return (costs.capital * costs.recovery + costs.upkeep) * self.street.clock.hours / 8760

    def chosen(self, choice):
        size = self.variables(self.unit_cost(choice.costs), choice.most, choice.least, count=1)
        unit, hours = choice.unit, self.hours
        if choice.kind != "battery":
            made = [(-unit, size.repeat(self.steps))]
            if self.may_curtail:
                made.append((1, self.variables()))
                self.rule(made, -np.inf, 0)
            self.making += made
            yield from made
            return
        charge, discharge = self.variables(), self.variables(hours * unit.wear_cost_per_kwh)
        stored = self.variables(count=self.steps + 1)
        for part, most in (
            (charge, unit.power_kw),
            (discharge, unit.power_kw),
            (stored, unit.max_soc),
        ):
            self.rule([(1, part), (-most, size.repeat(len(part)))], -np.inf, 0)
        if unit.min_soc:
            self.rule([(-1, stored), (unit.min_soc, size.repeat(len(stored)))], -np.inf, 0)
        self.rule([(1, stored[:1]), (-unit.initial_kwh, size)], 0, 0)
        self.rule([(-1, stored[-1:]), (unit.initial_kwh, size)], -np.inf, 0)
        flows = (
            (-hours * unit.charge_efficiency, charge),
            (hours / unit.discharge_efficiency, discharge),
        )
        self.rule([(1, stored[1:]), (-1, stored[:-1]), *flows], 0, 0)
        self.charging += [charge] * (not unit.grid_charging)
        yield from ((1, charge), (-1, discharge))

    def diesel(self, unit):
        price = self.hours * unit.fuel_price
        on = self.variables(price * unit.no_load_litres_per_kw * unit.capacity_kw, 1, whole=True)
        output = self.variables(price * unit.litres_per_kwh)
        self.rule([(1, output), (-unit.capacity_kw, on)], -np.inf, 0)
        self.rule([(-1, output), (unit.min_kw, on)], -np.inf, 0)
        return output

    def site(self, site):
        curtailed = self.variables(high=output_kw(site) * self.may_curtail)
        devices, self.charging, self.making = list(self.devices(site)), [], [(1, curtailed)]
        self.drawing[site.name] = [term for term in devices if term[0] > 0]
        devices = [*devices, *(term for one in site.choices for term in self.chosen(one))]
        if site.diesel:
            devices.append((-1, self.diesel(site.diesel)))
        self.fixed += sum(size * self.unit_cost(costs) for _, size, costs in site.purchases)
        if site.battery:
            devices += self.battery(site.battery)
        for charge in self.charging:
            self.rule([(1, charge), *self.making], -np.inf, output_kw(site))
        return [(1, curtailed), *devices]

    def battery(self, battery):
        charge = self.variables(high=battery.power_kw)
        discharge = self.variables(self.hours * battery.wear_cost_per_kwh, battery.power_kw)
        stored = self.variables(high=battery.capacity_kwh, count=self.steps + 1)
        self.rule([(1, stored[:1])], battery.initial_kwh, battery.initial_kwh)
        self.rule([(-1, stored[-1:])], -np.inf, -battery.initial_kwh)
        flows = (
            (-self.hours * battery.charge_efficiency, charge),
            (self.hours / battery.discharge_efficiency, discharge),
        )
        self.rule([(1, stored[1:]), (-1, stored[:-1]), *flows], 0, 0)
        self.charging += [charge] * (not battery.grid_charging)
        self.one_way([charge], [discharge], battery.power_kw)
        return [(1, charge), (-1, discharge)]

    def meter(self, grid, sites, behind):
        street, hours = self.street, self.hours
        load, pv = sum(site.load_kw for site in sites), sum(map(output_kw, sites))
        overlap = (
            sum(0 if site.overlap_kw is None else site.overlap_kw for site in sites) + 0 * load
        )
        on_bought, on_sold = street.charge, 0.0
        if street.reward is not None:
            on_bought, on_sold = grid.import_price - street.reward, grid.export_price
        most = np.inf if street.own_meters and len(street.sites) > 1 else 0
        draws = [
            self.variables(hours * grid.import_price),
            self.variables(hours * on_bought, most),
        ]
        draws.append(
            self.variables(
                hours * grid.lost_load_price,
                0 if grid.limit_kw is None and grid.imports else np.inf,
            )
        )
        devices = [x for site in sites for _, x in self.drawing[site.name]]
        self.rule([(1, draws[-1]), *((-1, x) for x in devices)], -np.inf, load)
        load_and_devices = load + sum(np.array(self.highs)[x] for x in devices)
        feeds = [
            self.variables(
                -hours * grid.export_price * grid.exports, np.inf if grid.exports else 0
            ),
            self.variables(-hours * on_sold, most),
        ]
        self.net += [(1, draws[0]), (-1, feeds[0])]
        self.trade += [(1, draws[1]), (-1, feeds[1])]
        self.rule(
            [*behind, *((-1, x) for x in draws), *((1, x) for x in feeds)], pv - load, pv - load
        )
        diesel_kw = sum(site.diesel.capacity_kw for site in sites if site.diesel)
        self.one_way(
            draws,
            feeds,
            load_and_devices + pv + sum(s.battery.power_kw for s in sites if s.battery) + diesel_kw,
        )
        self.fixed += hours * ((grid.import_price - grid.export_price) * overlap).sum()
        months = sum(part for _, part in periods(street.clock, "month"))
        self.fixed += months * (grid.fee_per_month * (grid.mode != "islanded") + street.member_fee)
        local = street.clock.local_times
        for charge in grid.peak_charges:
            window = np.isin(local.hour, charge.hours or range(24))
            window &= (local.day_of_week < 5) | (charge.days == "all")
            for inside, part in periods(street.clock, charge.period):
                if (counted := inside & window).any():
                    peak = self.variables(charge.price * part, low=charge.least_kw, count=1)
                    for side in [draws, feeds][: 1 + (charge.direction == "both")]:
                        self.rule(
                            [*((1, x[counted]) for x in side), (-1, peak)],
                            -np.inf,
                            -overlap[counted],
                        )

    def matrix(self):
        factors, rows, columns = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        return sparse.csr_array((factors, (rows, columns)), (len(self.row_lows), len(self.costs)))

    def solve(self, gap=1e-7):
        found = milp(
            self.costs,
            constraints=LinearConstraint(self.matrix(), self.row_lows, self.row_highs),
            integrality=self.whole,
            bounds=Bounds(self.lows, self.highs),
            options={"mip_rel_gap": gap},
        )
        assert found.success, found.message
        return found.fun + self.fixed


def assert_within_a_thousandth(street, exact=False, **options):
    """Both costs and the bound, as parts of the saving."""
    model = street.played(**options)
    alone, joint = street.least_alone(exact), street.least(exact)
    rounding = 2 * model.certificate.floor
    allowed = 1e-3 * abs(alone - joint) + rounding
    assert model.converged
    assert -rounding <= model.outcome.alone_cost.sum() - alone <= allowed
    assert -rounding <= model.schedule.joint_cost - joint <= allowed
    assert model.lower_bound <= joint + rounding
    return model
