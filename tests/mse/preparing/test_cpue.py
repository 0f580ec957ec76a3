import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.preparing import standardise_cpue
from scenarios import simulated

sm = pytest.importorskip("statsmodels.api")

TRUTH = pd.Series(np.exp([0.4, 0.1, -0.2, 0.0, -0.3]), range(2001, 2006))
TERMS = {"factors": ["vessel"], "cubics": ["depth"]}


def logbook(seed=1, records=150):
    return simulated.logbook(TRUTH, 1.5 * TRUTH.to_numpy(), records, np.random.default_rng(seed), vessels=6)


LOG = logbook()


def dense_fit(rows, response, family, crossed=False):
    """The same model by statsmodels' own solver."""
    vessel = pd.get_dummies(rows["vessel"], drop_first=True).to_numpy(float)
    depth = np.vander((rows["depth"] - LOG["depth"].mean()) / 100, 4)[:, :3]
    both = [vessel * depth[:, [power]] for power in range(3)] * crossed
    return sm.GLM(
        response, np.hstack([pd.get_dummies(rows["year"]).to_numpy(float), vessel, depth, *both]), family
    ).fit()


@pytest.mark.parametrize("crossed", [False, True])
@pytest.mark.parametrize("model", ["lognormal", "binomial"])
def test_the_sparse_fit_is_that_of_statsmodels(model, crossed):
    rows = LOG[LOG["catch"] > 0]
    if model == "lognormal":
        theirs = dense_fit(rows, np.log(rows["catch"] / rows["effort"]).to_numpy(), sm.families.Gaussian(), crossed)
    else:
        theirs = dense_fit(LOG, (LOG["catch"] > 0).to_numpy(float), sm.families.Binomial(), crossed)
    ours = standardise_cpue(LOG, model=model, interactions=["depth:vessel"] * crossed, **TERMS)
    centre = np.eye(5) - 1 / 5
    assert np.log(ours.table["index"]).tolist() == pytest.approx(centre @ theirs.params[:5], abs=1e-6)
    assert ours.table["se"].tolist() == pytest.approx(
        np.diag(centre @ theirs.cov_params()[:5, :5] @ centre) ** 0.5, 1e-4
    )
    last = ours.details["steps"].iloc[-1]
    assert (last["aic"], last["r_squared"]) == pytest.approx((theirs.aic, 1 - theirs.deviance / theirs.null_deviance))


def test_the_square_root_model_is_that_of_statsmodels():
    theirs = dense_fit(LOG, np.sqrt(LOG["catch"] / LOG["effort"]).to_numpy(), sm.families.Gaussian())
    ours = standardise_cpue(LOG, model="sqrt", **TERMS).table
    assert ours["index"].tolist() == pytest.approx(theirs.params[:5] ** 2)
    assert ours["se"].tolist() == pytest.approx(theirs.bse[:5])
    assert ours["marginal_mean"].tolist() == pytest.approx(theirs.params[:5] + theirs.params[5:10].sum() / 6)


def test_with_no_terms_the_combined_index_is_the_share_caught_times_the_geometric_mean():
    rows = LOG.assign(catch=LOG["catch"].where(LOG["year"] != 2002, LOG["catch"] + 9))  # always a catch in 2002
    table = standardise_cpue(rows, model="combined").table
    expected = table["geometric"] * table["positive_records"] / table["records"]
    assert table["index"].tolist() == pytest.approx(expected / np.exp(np.log(expected).mean()))


def test_a_base_year_gives_the_formula_of_the_assessments():
    table = standardise_cpue(LOG, model="combined", base_year=2001, **TERMS).table
    zeros = 1 - table["positive_records"][0] / table["records"][0]
    ratio = table["index"] * (1 - zeros * (1 - 1 / table["binomial"])) / table["lognormal"]
    assert np.ptp(ratio) < 1e-12


def test_the_combined_limits_cover_the_truth():
    truth = TRUTH * (1.5 * TRUTH) / (1 + 1.5 * TRUTH)
    truth = (truth / np.exp(np.log(truth).mean())).to_numpy()
    tables = [standardise_cpue(logbook(seed, 100), model="combined", level=0.8, **TERMS).table for seed in range(30)]
    covered = np.mean([(table["lower"] < truth) & (table["upper"] > truth) for table in tables])
    assert covered == pytest.approx(0.8, abs=3 * (0.16 / 120) ** 0.5)  # four free effects in each fit


def test_stepwise_takes_the_best_term_first_and_stops_at_a_small_gain():
    steps = standardise_cpue(LOG, factors=["month", "vessel"], cubics="depth", stepwise=0.03).details["steps"]
    assert steps.loc[steps["accepted"], "term"].tolist() == ["year", "vessel", "depth"]
    assert steps.groupby("step").size().tolist() == [1, 3, 2, 1]


def test_an_aliased_factor_changes_nothing_and_names_are_never_evaluated():
    name = "i(1/0) + c"
    result = standardise_cpue(LOG.assign(**{name: LOG["vessel"] // 3}), factors=["vessel", name], cubics="depth")
    pd.testing.assert_frame_equal(result.table, standardise_cpue(LOG, **TERMS).table)
    assert f"{name} is aliased" in str(result)


def test_vessels_that_never_or_always_catch_leave_the_binomial_effects_alone():
    pure = [LOG.iloc[::9].assign(vessel=90, catch=0), LOG.iloc[::7].assign(vessel=91, catch=5)]
    result = standardise_cpue(pd.concat([LOG, *pure]), model="binomial", **TERMS)
    columns = ["index", "se"]
    pd.testing.assert_frame_equal(
        result.table[columns], standardise_cpue(LOG, model="binomial", **TERMS).table[columns]
    )
    assert f"sets aside {sum(map(len, pure))} records" in str(result)


def test_separation_by_a_covariate_is_refused():
    with pytest.raises(InputError, match="separate the records"):
        standardise_cpue(LOG.assign(catch=1.0 * (LOG["depth"] > 150)), model="binomial", cubics="depth")


@pytest.mark.parametrize("model", ["lognormal", "binomial", "combined", "sqrt"])
def test_a_year_with_no_catch_is_a_gap_and_bad_records_are_counted(model):
    rows = LOG.assign(catch=LOG["catch"] * (LOG["year"] != 2003), vessel=LOG["vessel"].where(LOG.index != 5))
    rows.loc[:2, "effort"] = 0
    result = standardise_cpue(rows, model=model, **TERMS)
    assert result.table["index"].isna().tolist() == [False, False, True, False, False]
    for note in ("a gap in 2003", "3 records with effort 0", "1 record with no vessel", "Used 746 of the 750"):
        assert note in str(result)


def test_regions_are_averaged_even_when_a_factor_is_nested_in_them():
    north, south = (LOG.assign(region=name, area=name + (LOG["vessel"] % 2).astype(str)) for name in "ns")
    rows = pd.concat([north.assign(catch=3 * TRUTH[LOG["year"]].to_numpy()), south.assign(catch=1.0)])
    index = standardise_cpue(rows, effort=1, region="region", factors="area").table["index"]
    assert np.ptp(index / (3 * TRUTH.to_numpy() + 1)) < 1e-9


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (LOG.assign(gear=LOG["year"] > 2002), {"factors": "gear"}, "cannot be told apart from those of gear"),
        (LOG.assign(power=LOG["year"]), {"cubics": "power", "model": "binomial"}, "cannot be told apart"),
        (LOG.assign(catch=0), {}, "no record has a catch"),
        (LOG[LOG["catch"] > 0], {"model": "combined"}, "use the lognormal model"),
        (LOG[LOG["year"] == 2001], {}, "two or more years"),
        (LOG[LOG["catch"] > 0].groupby("year").head(1), {}, "cannot give 5 parameters"),
        (LOG, {"factors": ["depth", "effort"], "interactions": "depth:effort"}, "put it in bands"),
        (LOG, {"factors": "year"}, "twice"),
        (LOG, {"factors": "vessel", "interactions": "vessel:month"}, "unknown interaction"),
        (LOG, {"model": "combined", "base_year": 1990}, "base_year"),
        (LOG, {"model": "lognormall"}, "did you mean 'lognormal'"),
    ],
)
def test_bad_input_is_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        standardise_cpue(rows, **options)
