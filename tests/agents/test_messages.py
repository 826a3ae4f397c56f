import dataclasses
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pytest

from gridpact.agents import Quote
from gridpact.agents.messages.base import Bundle
from gridpact.agents.messages.labels import caption, label_and_unit
from gridpact.agents.messages.scheduling import Plan


def test_a_message_cannot_be_changed():
    plan = Plan(sender="a", receiver="operator", net_kw=np.zeros(3), wear_cost=0.0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.wear_cost = 1.0
    with pytest.raises(ValueError, match="read-only"):
        plan.net_kw[0] = 1.0


def test_a_bundle_gives_back_the_messages_it_stacks():
    plans = [
        Plan(sender=name, receiver="operator", net_kw=np.full(3, value), wear_cost=value)
        for name, value in (("a", 1.0), ("b", 2.0))
    ]
    bundle = Bundle.of(plans)
    assert [(p.sender, p.net_kw.tolist(), p.wear_cost) for p in bundle] == [
        ("a", [1, 1, 1], 1),
        ("b", [2, 2, 2], 2),
    ]
    assert bundle.addressed_to("a") == []


def test_a_bundle_needs_every_field_for_every_message():
    with pytest.raises(TypeError, match="wear_cost"):
        Bundle(Plan, sender=["a"], receiver="operator", each={"net_kw": np.zeros((1, 3))})
    with pytest.raises(ValueError, match="2 rows"):
        Bundle(Plan, sender=["a", "b"], receiver="o", each={"net_kw": [[0]], "wear_cost": [0]})


def test_what_a_message_does_not_say_about_itself_follows_from_its_names():
    @dataclass(frozen=True, kw_only=True, eq=False)
    class ReserveCall(Quote):
        spare_power_kw: float
        reserve_price: float
        ramp: Annotated[float, "Fastest change", "kW per minute"]

    assert caption(ReserveCall).title == "Reserve call"
    names = "inertia", "spare_power_kw", "reserve_price", "ramp"
    assert [label_and_unit(ReserveCall, name) for name in names] == [
        ("Damping", "money per kWh and kW"),
        ("Spare power", "kW"),
        ("Reserve price", "money per kWh"),
        ("Fastest change", "kW per minute"),
    ]
