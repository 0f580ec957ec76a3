import numpy as np
import pytest
from pydantic import ValidationError

from mse.streams import Streams
from tests import support


def tagged(removal="baranov", **settings):
    tags = {"kind": "tags", "fleet": "trawl", "releases": 1000, **settings}
    return support.model({"observations.tags": tags, "stock.removal": removal, "fleets.trawl.selectivity.a95": 4.5})


@pytest.mark.parametrize("removal", ["baranov", "pulse"])
def test_recoveries_follow_the_true_harvest_rate_the_season_and_the_losses(removal):
    season = np.array([0, 0, 1, 2, 3, 4, 4, 3, 2, 1, 0, 0])
    rates = {"tag_loss": 0.1, "tagging_mortality": 0.2, "reporting": 0.7, "monthly_loss": 0.03, "bias": 1.2}
    world = support.world(tagged(removal, releases=10**9, season=season.tolist(), **rates), replicates=2)
    table, truth = world.observe().records["tags"], world.record(projection=False).series
    catch = truth["catch"][..., None] * season / 20
    chances = 0.9 * 0.8 * 0.7 * 1.2 * 0.97 ** np.arange(12) * catch / truth["ssb"][..., None]  # selected as they mature
    assert table["catch"] == pytest.approx(catch)
    assert table["recovered"] == pytest.approx(10**9 * chances, rel=0.005)
    assert (table["released_last_year"] == 10**9).all()


@pytest.mark.parametrize("cv", [0, 0.3])
def test_the_noise_is_that_of_a_count_and_of_mixing(cv):
    world = support.world(tagged(cv=cv), replicates=200)
    truth = world.record(projection=False).series
    mean = 1000 * truth["catch"] / truth["ssb"]
    errors = world.observe().records["tags"]["recovered"].sum(axis=2) - mean
    errors /= np.sqrt(mean - mean**2 * (1 + cv**2) / 1000 + (cv * mean) ** 2)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.05)


def test_a_fleets_own_weights_do_not_move_the_chance_of_recovery():
    tags = {"observations.tags": {"kind": "tags", "fleet": "trawl", "releases": 10**9}, "stock.weight": 1.0}
    usual, heavier = (
        support.world(support.model(tags | own), replicates=2).observe().records["tags"]
        for own in ({}, {"fleets.trawl.weight": 1.5})
    )
    assert heavier["catch"] == pytest.approx(1.5 * usual["catch"])
    assert heavier["recovered"] == pytest.approx(usual["recovered"], rel=0.005)


def test_tags_keep_to_their_years_and_lag_in_any_block():
    truth = tagged(first_year=2014, every=2, lag=3)
    block = support.world(truth, replicates=3).observe()
    recovered = block.records["tags"]["recovered"]
    alone = truth.start(Streams(1, np.array([3])), 5, block.assumptions).observe()
    assert block.years[~np.isnan(recovered[0, :, 0])].tolist() == [2014, 2016, 2018]
    np.testing.assert_array_equal(alone.records["tags"]["recovered"][0], recovered[2])


@pytest.mark.parametrize(
    ("settings", "cause"), [({"fleet": "trap"}, "unknown fleet"), ({"season": [1, 2]}, "12 months")]
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        tagged(**settings)
