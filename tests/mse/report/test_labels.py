"""What the report's numbers are said to be of."""

import mse
from mse.report.contents import page_contents
from mse.report.scoresheet import Scoresheet, failure_totals
from operating_models.mixed_fishery import MixedFishery
from tests.support import fixed_catch, model


def test_a_mixed_fishery_with_one_stock_that_fails_and_one_that_spawns_eggs(tmp_path):
    plain = model({"unit": "t"})
    ages = len(plain.assumptions().biology.ages)
    eggs = model({"unit": "t", "stock.maturity": None, "stock.fecundity": [1e6] * ages})
    stocks = {"a": {"model": plain, "catchability": 1}, "b": {"model": eggs, "catchability": 1}}
    rules = {"a": {"rule": lambda data, estimate: -1, "initial_tac": 50}, "b": {**fixed_catch(20), "interval": 2}}
    study = mse.Study(
        years=4,
        replicates=3,
        operating_models={"base": MixedFishery(stocks=stocks)},
        procedures={"p": {"kind": "by_stock", "stocks": rules}},
        metrics={name: {"kind": "mean", "of": name, "stock": "b"} for name in ("ssb", "biomass", "catch", "recruits")},
    )
    result = mse.run(study, tmp_path, jobs=1)
    page = page_contents(Scoresheet(result))
    assert page["models"][0]["failures"] == [{"count": 12, "assessments": 18}]
    assert failure_totals(result, "base", "a") == [{"count": 12, "assessments": 12}]
    assert [metric["unit"] for metric in page["metrics"]] == ["", "t", "t", ""]
    assert (page["unit"], page["ssb_unit"]) == ("t", "")
    assert page["models"][0]["rules"][1][0]["across"].endswith("biomass")


def test_spawning_biomass_from_maturity_keeps_the_unit_of_catch(result):
    sheet = Scoresheet(type(result)(result.folder, result.manifest | {"unit": "kt"}))
    assert sheet.ssb_unit == "kt"
