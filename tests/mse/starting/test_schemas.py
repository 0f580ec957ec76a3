import json
import re
import tomllib

import jsonschema
import pytest

import mse
from mse import registry
from mse.starting import schema_hints
from mse.starting.schemas import FILES
from operating_models.changes import Change
from procedures.sharing import Apportionment
from tests.support import EXAMPLES, ROOT, command, shared

MODEL, STUDY = ((EXAMPLES / name).read_text(encoding="utf-8") for name in ("groundfish.toml", "study.toml"))
FIT = """format = 1
catch.all = "stock.csv"
indices.cpue = { file = "stock.csv", cv = 0.2 }
estimator = { kind = "surplus_production", r = { kind = "lognormal", median = 0.3, log_sd = 0.4 } }
uncertainty = "sir"
variants.fox = { production = "fox", indices.cpue = false, "estimator.r.median" = 0.2 }
"""
DECISION = """format = 1
catches = [0, 500]
years = [2016]
hypotheses.base = { model = "rock-sole", set = { stock.natural_mortality = 0.3 } }
indicators = { safe = "ssb > 0.4 bmsy", status = { kind = "mean", of = "ssb / bmsy" } }
"""


def published(name):
    return json.loads((ROOT / "schemas" / f"{name}.json").read_text(encoding="utf-8"))


def only_metrics(text):
    return tomllib.loads(text).keys() == {"format", "metrics"}


def test_the_published_schemas_are_current(tmp_path, capsys):
    assert command(capsys, "schemas", "--out", tmp_path)[0] == 0
    for name in FILES:
        written = json.loads((tmp_path / f"{name}.json").read_text(encoding="utf-8"))
        assert written == published(name), "run `mse schemas` at the top of the repository"
    jsonschema.Draft7Validator.check_schema(published("fit"))


def test_every_kind_is_described():
    definitions = published("study")["definitions"] | published("fit")["definitions"]
    kinds = {
        each["properties"]["kind"].get("const"): each
        for each in definitions.values()
        if "kind" in each.get("properties", ())
    }
    for kind in (kind for group in ("rules", "estimators", "uncertainty") for kind in registry.names(group)):
        assert kinds[kind]["description"]
    assert kinds["hockey_stick"]["properties"]["limit"]["default"] == "0.4 bmsy"
    for base in (Change, Apportionment):
        family = [base]
        for each in family:
            family += each.__subclasses__()
        assert {each.__name__ for each in family if not each.__subclasses__()} <= {
            *schema_hints.KINDS[base.__name__].values()
        }


def test_every_hint_has_its_place():
    definitions = (
        published("study")["definitions"] | published("fit")["definitions"] | published("decision")["definitions"]
    )
    definitions |= {"DecisionTable": published("decision"), "Study": published("study"), "Fit": published("fit")}
    places = {
        f"{name.partition('-')[0]}.{key}" for name, each in definitions.items() for key in each.get("properties", ())
    }
    hinted = {*schema_hints.INSTEAD, *schema_hints.ALSO, *schema_hints.ENTRIES, *schema_hints.MEANINGS}
    assert not hinted - places - {place.rpartition(".")[2] for place in places}


def test_bundled_files_and_those_in_the_manual_are_valid(faults):
    files = {str(path): path for folder in ("examples", "scenarios") for path in (ROOT / folder).rglob("*.toml")}
    for page in (ROOT / "docs").glob("*.md"):
        blocks = re.findall(r"```toml\n((?:#.*\n)*format = 1\n[^`]*)```", page.read_text(encoding="utf-8"))
        files |= {f"{page.name} {number}": block for number, block in enumerate(blocks) if not only_metrics(block)}
    assert len(files) > 40
    assert not {name: found for name, file in files.items() if (found := faults(file))}


@pytest.mark.parametrize(
    ("format", "path"),
    [
        ("ss3", "ss3/simple_small"),
        ("lowestoft", "ices_north_sea_cod"),
        ("iscam", "iscam_sog_herring"),
        ("openmse", "openmse/Cobia.csv"),
        ("awatea", "awatea/RBR-CST2F-37.txt"),
    ],
)
def test_imported_files_are_valid(format, path, tmp_path, faults):
    mse.import_assessment(format, shared("public", path), tmp_path)
    assert {fault for file in tmp_path.glob("*.toml") for fault in faults(file)} == set()


@pytest.mark.parametrize(
    "addition",
    [
        '[procedures.grid]\nrule.kind = "constant_f"\ncontrol = "effort"\ngrid = { rule.f = [0.1, 0.2] }',
        '[operating_models.grid]\ngrid.model = ["a.toml", "b.toml"]\nweight.model = [1, 2]',
        '[operating_models.dotted]\nmodel = "a.toml"\nset = { "recruitment.steepness.low" = 0.5 }',
        '[procedures.own]\nrule = "mine.py:rule"\nestimator = { kind = "mine.py:Fit", anything = 1 }',
        '[procedures.bare]\nrule = "forty_ten"\nestimator = "perfect"\nfallback = "close"',
        '[metrics.own]\nkind = "mine.py:score"\nlevel = 2',
    ],
)
def test_other_ways_of_writing_are_valid(addition, faults):
    assert not faults(STUDY + addition)


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        (MODEL, "format = 1", ""),
        (MODEL, "natural_mortality", "natural_mortalty"),
        (MODEL, "linf", "l_inf"),
        (MODEL, "r0 = 1000", 'r0 = "many"'),
        (MODEL, "sigma = 0.5", "sigma = -1"),
        (MODEL, "[0, 29]", "[29]"),
        (MODEL, '"baranov"', '"pope"'),
        (MODEL, '"index"', '"survey"'),
        (MODEL, "sample_size", "samples"),
        (MODEL, '"allometric"', '"logistic"'),
        (STUDY, "years = 30", 'years = "30"'),
        (STUDY, "interval = 2", "interval = 0"),
        (STUDY, "trigger", "triger"),
        (STUDY, '"hockey_stick"', '"hockeystick"'),
        (STUDY, "stock.natural_mortality", "stock.mortality"),
        (STUDY, "at_least", "atleast"),
        (FIT, "log_sd", "sd"),
        (FIT, '"sir"', '"mcmc"'),
        (FIT, "production =", "producton ="),
        (DECISION, "[0, 500]", "500"),
        (DECISION, "model =", "modle ="),
    ],
    ids=lambda value: value[:20] if len(value) < 40 else "",
)
def test_mistakes_are_found(text, right, wrong, faults):
    assert not faults(text) and faults(text.replace(right, wrong))
