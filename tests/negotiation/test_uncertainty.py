import numpy as np
import pytest

from gridpact.agents import SiteData
from gridpact.negotiation.bargaining.uncertainty import Replay, Uncertainty
from support.communities import bargain, flat_environment, random_island

SITES = [SiteData("roof", 0, 2), SiteData("shop", 10)]


def test_a_site_pays_for_its_own_error():
    # The missing kWh costs the group 0.3, but would have cost the roof only 0.1 alone.
    replay = Replay(bargain(flat_environment(), SITES), {}, Uncertainty())
    gains = replay.gains(np.outer([0, 10], np.ones(24)), np.outer([1, 0], np.ones(24)))
    assert gains == pytest.approx([4.8 - 24 * 0.2, 4.8])


@pytest.mark.parametrize(("correlation", "hours"), [(0, 24**0.5), (1, 24)])
def test_the_spread_is_that_of_the_normal_errors(correlation, hours):
    errors = Uncertainty(irradiance_error=0.1, correlation=correlation, samples=400)
    replay = Replay(bargain(flat_environment(), SITES), {}, errors)
    gains = np.array(list(replay.sampled_gains(seed=0)))
    assert gains.std(axis=0) == pytest.approx([0.2 * 0.2 * hours, 0], rel=0.1, abs=1e-9)
    assert np.array_equal(gains[0], next(replay.sampled_gains(seed=0)))


def test_without_errors_an_island_gains_what_it_planned():
    model = bargain(*random_island(1))
    errors = Uncertainty(irradiance_error=0, load_error=0, samples=2, control="plan")
    gains = next(Replay(model, {}, errors).sampled_gains(seed=0))
    assert gains == pytest.approx(model.outcome.alone_cost - model.outcome.cost)
