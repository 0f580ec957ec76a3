"""The machinery of fits, on a toy estimator whose posterior is known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

import mse
from mse.distributions import Beta, Lognormal, LogUniform, Normal, Uniform
from mse.files.output import write_toml
from mse.reproduction import Target
from procedures.estimators.parameters import Parameter, add_priors
from procedures.estimators.posterior import CompiledPosterior
from tests.support import command

TOY = """
import numpy as np
from mse.fitting.posterior import Fittable, Fitted, Mode, Posterior, Snapshot

class Level(Fittable):
    "The index is a constant level, with a log SD of 1. `apart` splits the posterior in two."
    apart: float = 0
    def posterior(self, data):
        return LevelPosterior(data, self.apart)

class LevelPosterior(Posterior):
    priors = {}
    def __init__(self, data, apart):
        self.years, self.logs, self.apart = data.years, np.log(data.indices["index"][0]), apart
    def objective(self, x):
        gap, off = x[0] - self.logs, x[0] - self.logs.mean()
        barrier = self.apart * np.exp(-off**2)
        return 0.5 * gap @ gap + barrier, np.array([gap.sum() - 2 * off * barrier])
    def log_density(self, x):
        return tuple(-part for part in self.objective(x))
    def mode(self):
        x = np.array([self.logs.mean()])
        return Mode(x, self.objective(x)[0], 0.0)
    def describe(self, x):
        return Snapshot({"level": np.exp(x[0]), "=log": x[0] - 1}, {"biomass": np.full(len(self.years), np.exp(x[0]))})
    def fits(self, x):
        return [Fitted("<index>", self.years, np.exp(self.logs), np.exp(x[0] + 0 * self.logs), self.logs - x[0])]
"""
LOGS = np.array([0.0, 1, 2, 5])


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy.py").write_text(TOY, encoding="utf-8")
    pd.DataFrame({"year": range(2001, 2005), "catch": 1, "index": np.exp(LOGS)}).to_csv(tmp_path / "t.csv", index=False)
    settings = {
        "catch": {"all": "t.csv"},
        "indices": {"index": "t.csv"},
        "estimator": {"kind": "toy.py:Level"},
        "peels": 2,
    }
    write_toml({**settings, "variants": {"B.2": {"years": [2001, 2003]}}}, tmp_path / "fit.toml")
    return tmp_path / "fit.toml"


def test_the_mode_has_its_standard_errors_peels_and_files(toy, tmp_path, capsys):
    assert command(capsys, "fit", toy, "--out", tmp_path / "o")[0] == 0
    table, found = pd.read_csv(tmp_path / "o" / "estimates.csv"), mse.load(tmp_path / "o")
    assert list(table.columns) == ["quantity", "estimate", "lower", "upper"] and table["quantity"].tolist() == [
        "level",
        "'=log",
    ]
    assert table.iloc[0, 1:].tolist() == pytest.approx(np.exp(stats.norm.ppf([0.5, 0.05, 0.95], 2, 0.5)), rel=1e-5)
    assert found.estimates.loc["=log", ["lower", "se"]].tolist() == pytest.approx([stats.norm.ppf(0.05, 1, 0.5), 0.5])
    assert found.diagnostics["mohns_rho"] == pytest.approx((np.exp(-1) + np.exp(-1.5)) / 2 - 1)
    assert found.draws["=log"].std() == pytest.approx(0.5, rel=0.1)
    assert (tmp_path / "o" / "report.html").read_text(encoding="utf-8").count("<img") == 4

    assert "--overwrite" in command(capsys, "fit", toy, "--variant", "B.2", "--out", tmp_path / "o")[2]
    assert mse.fit(toy, variant="B.2").estimates.loc["level", "estimate"] == pytest.approx(np.e)
    assert "Left out: 1 rows of t.csv" in mse.fit(toy, variant="B.2").manifest["caveats"][0]
    assert "did you mean 'B.2'" in command(capsys, "fit", toy, "--variant", "B2")[2]


def test_nuts_finds_the_posterior_and_says_when_it_has_not(toy, capsys):
    found = mse.fit(toy, set={"uncertainty": {"kind": "nuts", "tune": 200}})
    assert not found.problems and found.diagnostics["ess"] > 400 and found.diagnostics["divergences"] == 0
    assert found.estimates.loc["=log", ["estimate", "lower", "upper"]].tolist() == pytest.approx(
        stats.norm.ppf([0.5, 0.05, 0.95], 1, 0.5), abs=0.08
    )
    split = mse.fit(toy, set={"apart": 100, "uncertainty": {"kind": "nuts", "tune": 50, "draws": 50, "chains": 8}})
    assert "chains disagree" in split.problems[0] and "NOT CONVERGED" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("prior", "mean"),
    [
        (Uniform(low=1, high=3), 2),
        (LogUniform(low=1, high=np.e), np.e - 1),
        (Normal(mean=0, sd=2), 2 * (2 / np.pi) ** 0.5),
        (Lognormal(median=2, log_sd=0.5), 2 * np.exp(0.125)),
        (Beta(alpha=2, beta=3, low=1, high=2), 1.4),
    ],
)
def test_a_prior_alone_is_a_proper_density_on_the_scale_of_the_search(prior, mean):
    def kernel(_, x, gradient):
        return add_priors(posterior.packed, x, np.zeros(1), gradient)

    def moment(power):
        return quad(
            lambda x: np.exp(posterior.log_density(np.array([x]))[0]) * posterior.values(np.array([x]))["p"] ** power,
            -25,
            25,
            points=[0],
        )[0]

    posterior = CompiledPosterior([Parameter("p", prior, 1.5)], kernel, None)
    assert (moment(0), moment(1)) == pytest.approx((1, mean))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"years": [2010, 2013]}, "has no values in 2010-2013"),
        ({"years": [1940, 2013]}, "no catch for 1940"),
        ({"steepness": {"kind": "uniform", "low": 0.01, "high": 0.1}}, "prior is impossible"),
        ({"selectivity.fisherie": "logistic"}, "did you mean 'fishery'"),
        ({"indices.hs_synoptc": False}, "did you mean 'hs_synoptic'"),
        ({"estimator": {"kind": "perfect"}}, "cannot be fitted to real data"),
    ],
)
def test_a_fit_that_cannot_work_names_its_cause(changes, cause):
    with pytest.raises(mse.InputError, match=rf"fit_5cd\.toml: .*({cause})"):
        mse.fit("rock-sole", set=changes)


@pytest.mark.parametrize(
    ("index", "cause"), [("1,2,1,2", "too few years"), ("1,0,1,2,1", "lognormal"), (",,,,", "has no values")]
)
def test_a_table_that_cannot_be_fitted_names_its_cause(tmp_path, index, cause):
    rows = "".join(f"{2000 + i},5,{value}\n" for i, value in enumerate(index.split(",")))
    (tmp_path / "t.csv").write_text("year,catch,index\n" + rows, encoding="utf-8")
    biology = {
        "stock": {"ages": [1, 3], "natural_mortality": 0.3, "weight": 1, "maturity": 1},
        "sigma": 0.5,
        "process_cv": 0.2,
    }
    with pytest.raises(mse.InputError, match=rf"t\.csv.*{cause}"):
        mse.fit(tmp_path / "t.csv", estimator="catch_at_age", set=biology)


def test_a_parameter_on_a_bound_is_flagged_and_an_edited_model_is_kept(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("mse.report.fit_page.write_fit_report", lambda *_: None)
    changes = {"natural_mortality": {"kind": "uniform", "low": 0.05, "high": 0.08}, "peels": 0, "uncertainty.draws": 5}
    found = mse.fit("rock-sole", tmp_path, variant="unanchored", set=changes)
    assert found.estimates.query("on_bound").index.tolist() == ["natural_mortality"]
    assert "natural_mortality is on a bound" in capsys.readouterr().err
    (tmp_path / "model.toml").write_text("format = 1 # mine", encoding="utf-8")
    with pytest.raises(mse.InputError, match="edited since the fit"):
        mse.fit("rock-sole", tmp_path, variant="unanchored", set=changes)


def test_reproduce_writes_its_table_and_a_miss_is_a_miss(tmp_path, capsys):
    status, out, _ = command(capsys, "reproduce", "rock-sole-5ab", "--quick", "--out", tmp_path / "new" / "r.csv")
    table = pd.read_csv(tmp_path / "new" / "r.csv", dtype={"within": str})
    assert status == 0 and "24 of 24 within" in out and set(table["within"]) == {"true"}
    assert list(table.columns) == ["scenario", "quantity", "published", "ours", "tolerance", "within"]
    assert [Target("x", 1, ours, 0.1).within for ours in (1.1, 1.1001, 0.8, np.nan)] == [True, False, False, False]
    assert command(capsys, "reproduce", "cod")[0] == 2
