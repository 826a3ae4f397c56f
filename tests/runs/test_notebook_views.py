import mesa
import pandas as pd
import pytest

from gridpact.environment import InputError
from gridpact.runs import ScenarioModel, build_model, load_scenario, open_run, run


def test_a_live_model_and_a_saved_run_give_the_same_views(two_sites):
    run(two_sites, "out", report=False)
    saved, live = open_run("out"), build_model(two_sites)
    live.run_model()
    for view in (
        lambda of: of.messages,
        lambda of: of.find_messages(round=range(2, 4), kind="plan"),
        lambda of: of.agent_history("shop"),
        lambda of: of.conversation("operator", "roof"),
    ):
        assert len(view(live)) > 1
        pd.testing.assert_frame_equal(view(saved), view(live))


def test_the_views_hold_what_was_said(two_sites):
    result = run(two_sites)
    assert result.find_messages(round=2, agent="roof")["kind"].tolist() == ["price_signal", "plan"]
    history = result.agent_history("shop")
    last = history.tail(4)
    assert last["kind"].tolist() == ["offer", "bid", "bill", "verdict"]
    assert last["direction"].tolist() == ["received", "sent", "received", "sent"]
    assert last["payment"].iloc[2] == result.players["payment"][1]
    assert len(result.conversation("shop", "operator")) == len(history)
    assert result.conversation("shop", "roof").empty
    with pytest.raises(InputError, match="mean 'shop'"):
        result.agent_history("shopp")


def test_a_result_displays_as_html(two_sites):
    result = run(load_scenario(two_sites, {"sites.shop.name": "<i>shop"}))
    html = result._repr_html_()
    assert "<table>" in html and "&lt;i&gt;shop" in html and "By trading" in repr(result)


def test_mesa_collects_each_round(two_sites):
    model = build_model(two_sites)
    model.run_model()
    collected = model.datacollector.get_model_vars_dataframe()
    pd.testing.assert_frame_equal(collected, pd.DataFrame(model.history))


def test_batch_run_reports_the_final_figures(two_sites):
    parameters = {"source": str(two_sites), "grid.export_price": [0.0, 0.2]}
    rows = mesa.batch_run(ScenarioModel, parameters, max_steps=5000, display_progress=False)
    for row in rows:
        changes = {"grid.export_price": row["grid.export_price"]}
        assert row["saving"] == run(load_scenario(two_sites, changes)).summary["saving"]
    assert len(rows) == 2 and rows[0]["saving"] != rows[1]["saving"]
