"""The operator knows nothing but its messages: a fresh one that hears a trace says the same."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gridpact.agents.messages import scheduling, settlement
from gridpact.agents.messages.base import Bundle, Message
from gridpact.agents.operator.auctioneer import Auctioneer
from gridpact.agents.operator.coordinator import Coordinator
from gridpact.solvers.commitment.problem import CommitmentLimits
from support.communities import bargain, random_community, random_island
from support.own_meters import random_street, with_devices, with_diesel

KINDS = {
    kind.kind: kind
    for kind in (vars(scheduling) | vars(settlement)).values()
    if isinstance(kind, type) and issubclass(kind, Message) and kind is not Message
}


def as_bundle(kind, rows):
    """From the trace's JSON."""
    payloads = [json.loads(payload) for payload in rows["payload"]]
    fields = {name: [payload[name] for payload in payloads] for name in payloads[0]}
    each = {name: values for name, values in fields.items() if values[0] is not None}
    return Bundle(KINDS[kind], list(rows["sender"]), "operator", each)


def as_offer(row):
    """Stores differ in what they state for each step, so each offer stands alone."""
    terms = json.loads(row.payload).items()
    terms = {name: np.array(value) if isinstance(value, list) else value for name, value in terms}
    return scheduling.StorageOffer(sender=row.sender, receiver="operator", **terms)


def assert_said(mail, rows):
    said = list(mail) if isinstance(mail, Bundle) else [mail]
    assert [message.receiver for message in said] == list(rows["receiver"])
    for message, payload in zip(said, rows["payload"], strict=True):
        for name, value in json.loads(payload).items():
            ours = np.array(getattr(message, name), float)
            assert np.array_equal(
                np.where(np.isinf(ours), np.nan, ours), np.array(value, float), equal_nan=True
            ), name


def own_meters(street):
    model = street.model()
    return model.environment, [site._data for site in model.sites]


def island_with_devices():
    street = with_devices(random_street(3, 3, days=1, step_minutes=60), 3)
    return own_meters(with_diesel(street, 3, mode="islanded", peak_charges=()))


def with_pv_only_batteries(environment, sites):
    def changed(battery):
        return battery and battery.model_copy(update={"grid_charging": False})

    grid = replace(
        environment.grid, mode="import-only", limit_kw=0.5 * sum(s.load_kw.mean() for s in sites)
    )
    return replace(environment, grid=grid), [replace(s, battery=changed(s.battery)) for s in sites]


@pytest.mark.parametrize(
    ("case", "kind"),
    [
        (random_community(0), "allotment"),
        (with_pv_only_batteries(*random_community(1)), "price_signal"),
        (random_island(1), "running_hours"),
        (island_with_devices(), "storage_offer"),
        (own_meters(random_street(1, 4, days=1, step_minutes=60)), "price_signal"),
        (own_meters(random_street(2, 4, days=1).connected(limit_kw=20.0)), "allotment"),
    ],
)
def test_a_fresh_coordinator_repeats_every_message_of_a_full_trace(case, kind):
    model = bargain(*case, trace="full")
    trace = model.messages
    assert kind in set(trace["kind"]) and trace["kind"].iloc[-1] == "verdict"
    asked = storage = commitment = None
    for (number, kind), rows in trace.groupby(["round", "kind"], sort=False):
        is_bundle = rows["sender"].iloc[0] != "operator" and kind != "storage_offer"
        heard = as_bundle(kind, rows) if is_bundle else None
        match kind:
            case "introduction":
                coordinator = Coordinator("operator", case[0], heard)
            case "diesel_offer":
                coordinator.hear_diesel_offers(heard)
            case "storage_offer":
                storage = [as_offer(row) for row in rows.itertuples()]
            case "running_hours":
                commitment = commitment or coordinator.commit(storage, CommitmentLimits())
                assert_said(next(commitment)[0], rows)
            case "go_alone":
                assert_said(coordinator.ask_to_go_alone(), rows)
                again = coordinator.hear_better_alone_plans
                asked = again if asked else coordinator.hear_alone_plans
            case "price_signal":
                # The stopping rule decides which kind of round comes next, and no more than that.
                if (
                    coordinator.lost_load_discount
                    and "lost_load_discount" not in model.history[number - 1]
                ):
                    coordinator.price_lost_load_in_full()
                assert_said(coordinator.signal_prices(), rows)
                asked = coordinator.hear_priced_plans
            case "allotment":
                assert_said(coordinator.allot(), rows)
                asked = coordinator.hear_plans
            case "plan":
                asked(heard)
            case "joint_schedule":
                schedule = coordinator.close()
                auctioneer = Auctioneer("operator", schedule.grid_bill)
                assert_said(schedule.to_sites("operator"), rows)
            case "diesel_order":
                assert_said(schedule.to_diesels("operator"), rows)
            case "offer":
                assert_said(auctioneer.offer(), rows)
            case "bid":
                auctioneer.hear_bids(heard)
            case "bill":
                assert_said(auctioneer.bills(), rows)
            case _:
                assert kind == "verdict"
