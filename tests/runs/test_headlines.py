"""A bargaining headline gives money as money, and can be rebuilt from the tables beneath it."""

import pytest

from gridpact.runs import load_scenario, run, sweep


@pytest.mark.parametrize("case", ["six-sites", "six-sites-islanded"])
def test_the_headline_follows_from_the_players(case):
    result = run(load_scenario(case, {"time.days": 7, "bargaining.compare": []}), trace="off")
    total, sentence = result.players.sum(numeric_only=True), result.answer.sentence
    alone = total["alone_cost"] - 5 * total["alone_unserved_kwh"]
    paid_outside = result.ledger.query("payee == 'grid'")["amount"].sum()
    paid_outside -= result.ledger.query("payer == 'grid'")["amount"].sum()
    saving = alone - paid_outside
    assert result.summary["money_saving"] == pytest.approx(saving)
    assert f"{abs(saving):,.2f}" in sentence and f"{abs(saving) / alone:.1%}" in sentence
    assert f"equipment costs {total['fixed_cost']:,.2f}" in sentence
    lost = f"from {total['alone_unserved_kwh']:,.0f} kWh" in sentence and "assumed 5" in sentence
    assert lost == (case == "six-sites-islanded")


def test_a_report_tells_of_price_rounds_only_if_there_were_any(tmp_path):
    sites = [{"name": "roof", "load": 0, "pv": 2}, {"name": "shop", "load": 3}]
    scenario = {"study": "bargaining", "time": {"zone": "UTC", "days": 1}, "sites": sites}
    run(scenario | {"grid": {"import_price": 0.3}}, tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert "No rounds of prices" in page and "announces prices" not in page


@pytest.mark.parametrize(
    ("price", "words"), [(200, "least with the battery capacity of school at "), (0, "looks free")]
)
def test_a_sweep_over_a_size_counts_its_cost_or_says_that_it_has_none(price, words, tmp_path):
    key = "sites.school.battery"
    scenario = load_scenario("six-sites", {"time.days": 2, f"{key}.capital_cost": price})
    table = sweep(scenario, {f"{key}.capacity_kwh": [0, 400]}, tmp_path / "out", workers=1)
    assert words in (tmp_path / "out/report.html").read_text()
    by_hand = price * 400 * (0.17698 + 0.001) * 2 / 365
    assert table["fixed_cost"].diff().iloc[1] == pytest.approx(by_hand, rel=1e-4)
