import gc
import json
import weakref

import numpy as np
import pytest

from gridpact.negotiation import BargainingModel
from gridpact.negotiation.core import trace
from support.communities import bargain, random_community

ENVIRONMENT, SITES = random_community(7)


def payloads(model, kind):
    messages = model.post.trace.to_frame()
    return [json.loads(payload) for payload in messages[messages["kind"] == kind]["payload"]]


def test_a_step_is_a_round_and_an_inbox_holds_that_agents_mail():
    model = BargainingModel(ENVIRONMENT, SITES)
    owner = next(site for site in model.sites if site.battery.capacity_kwh)
    model.step()
    assert [message.kind for message in owner.inbox] == ["go_alone"]
    model.step()
    assert model.round == 2 and model.running and not model.converged
    assert [(m.kind, m.receiver) for m in owner.inbox] == [("price_signal", owner.name)]
    assert {message.kind for message in model.operator.inbox} == {"plan"}


def test_the_agreed_schedule_is_one_that_the_sites_sent():
    model = bargain(ENVIRONMENT, SITES, trace="full")
    sent = [plan["net_kw"] for plan in payloads(model, "plan")]
    assert all(chosen["net_kw"] in sent for chosen in payloads(model, "joint_schedule"))


def test_a_summary_digests_what_a_full_trace_holds():
    full, summary, off = (bargain(ENVIRONMENT, SITES, trace=t) for t in ("full", "summary", "off"))
    for whole, digest in zip(payloads(full, "plan"), payloads(summary, "plan"), strict=True):
        net = np.array(whole["net_kw"])
        expected = {"size": net.size, "min": net.min(), "mean": net.mean(), "max": net.max()}
        assert digest["net_kw"] == pytest.approx(expected)
    assert off.post.trace.to_frame().empty
    assert off.outcome.cost.tolist() == full.outcome.cost.tolist()


def test_the_default_trace_gives_up_detail_to_stay_small(monkeypatch):
    whole = bargain(ENVIRONMENT, SITES).post.trace
    assert whole.detail == "full"
    monkeypatch.setattr(trace, "MOST_NUMBERS", 5000)
    shorter = bargain(ENVIRONMENT, SITES)
    assert shorter.post.trace.detail == "summary"
    assert len(shorter.post.trace.to_frame()) == len(whole.to_frame())
    assert isinstance(payloads(shorter, "plan")[0]["net_kw"], dict)
    monkeypatch.setattr(trace, "MOST_ROWS", 30)
    monkeypatch.setattr(trace, "MOST_DELIVERIES", 30)
    shortest = bargain(ENVIRONMENT, SITES).post.trace
    assert (shortest.detail, shortest.complete, len(shortest.to_frame())) == ("bundles", False, 30)


def test_a_finished_model_is_freed():
    model = weakref.ref(bargain(ENVIRONMENT, SITES))
    gc.collect()
    assert model() is None
