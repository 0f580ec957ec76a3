import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse import InputError, registry
from mse.workshop import pins, views
from mse.workshop.export import study_text, toml_text
from mse.workshop.pins import Pins
from mse.workshop.requests import Candidate, Export, Truth
from mse.workshop.source import Source
from tests.mse.workshop.support import HOSTILE, STUDY, catalogue_of, futures_of, write_study

ALL_WHAT_IFS = {"recruitment": 0.6, "natural_mortality": 1.25, "survey_error": 0.3, "overrun": 1.1}
TEXT = st.sampled_from(["", "set", "a.b", '"', "\\", "two\nlines", "\N{FISH}", "\x7f", HOSTILE])
BOLD = Candidate(procedure="stick", settings={"rule.target": 1.37, "interval": 2, "max_change": 0.15})


def assert_export_gives_the_same_numbers(catalogue, folder, procedures, what_ifs):
    folder.mkdir()
    text = catalogue.exported(Export(procedures=procedures, what_ifs=what_ifs, replicates=3))
    (folder / "saved.toml").write_text(text, encoding="utf-8")
    result = mse.run(folder / "saved.toml", jobs=1)
    assert result.procedures == [*procedures, *catalogue.pins.tables]
    assert result.operating_models == list(catalogue.study.operating_models)
    for model in (*result.operating_models, None):
        truth = Truth(model=model, what_ifs=what_ifs)
        rows = result.reference_set if model is None else result.performance.query("operating_model == @model")
        for name in result.procedures:
            found = futures_of(catalogue, name, truth, 3)
            scores = views.scores_of(catalogue.study.metrics, catalogue.weights(truth), found, 3)
            assert rows.query("procedure == @name")["value"].tolist() == [each.mean() for each in scores.values()]
    return text


def test_an_export_saved_elsewhere_gives_the_same_numbers_to_the_bit(tmp_path):
    grid = {
        "model": "models/small.toml",
        "set": {"stock": {"natural_mortality": 0.2}, "history.f.trawl": "f.csv"},  # beside the model; the grid wins
        "grid": {"stock": {"natural_mortality": [0.25, 0.35]}},
        "weight": {"stock": {"natural_mortality": [1, 2]}},
    }
    own = {
        "rule": {"kind": "rules.py:follow", "index": "survey"},
        "description": "rules.py",
        "grid": {"rule.gain": [0.5]},
    }
    path = write_study(
        tmp_path / "home",
        operating_models={"m": grid},
        procedures={"stick": STUDY["procedures"]["stick"], "own": own},
        metrics=STUDY["metrics"] | {"mine": "score.py:last"},
    )
    path.with_name("score.py").write_text("def last(outcomes):\n    return outcomes['ssb'][-1]\n")
    for name, f in (("models/f.csv", 0.2), ("f.csv", 0.6)):
        (path.parent / name).write_text("year,f\n" + "".join(f"{year},{f}\n" for year in range(2001, 2021)))
    path.with_name("survey").write_text("A file that has the name of an index.")
    with catalogue_of(path, seed=9) as catalogue:
        catalogue.pin(HOSTILE, BOLD)
        text = assert_export_gives_the_same_numbers(catalogue, tmp_path / "away", ["own (gain=0.5)"], ALL_WHAT_IFS)
    assert tomllib.loads(text)["procedures"]["own (gain=0.5)"]["description"] == "rules.py"
    assert "Young fish: 60% of the usual" in text


def test_a_mixed_fishery_has_sliders_for_each_stock_and_exports(tmp_path):
    stocks = {name: {"model": "models/small.toml", "catchability": q} for name, q in (("G. morhua", 1), ("hake", 0.5))}
    each = {"G. morhua": STUDY["procedures"]["stick"], "hake": "rules.py:Steady"}
    path = write_study(
        tmp_path / "home",
        operating_models={"base": {"model": {"kind": "mixed_fishery", "stocks": stocks}}},
        procedures={"both": {"kind": "by_stock", "stocks": each}},
        metrics={"cod": {"kind": "mean", "of": "ssb", "stock": "G. morhua"}, "hake": {"kind": "mean", "stock": "hake"}},
        years=3,
    )
    with catalogue_of(path) as catalogue:
        settings = {"stocks.G. morhua.rule.target": 0.5, "stocks.hake.rule.catch": 60}
        catalogue.pin("gentle", Candidate(procedure="both", settings=settings))
        assert "Fishing rate (G. morhua): 50% of FMSY" in catalogue.table("gentle")["description"]
        assert_export_gives_the_same_numbers(catalogue, tmp_path / "away", ["both"], {"recruitment": 0.5})


def test_a_portable_export_runs_beside_the_study_after_its_folder_has_moved(tmp_path):
    with catalogue_of(write_study(tmp_path / "home")) as catalogue:
        text = catalogue.exported(Export(procedures=[HOSTILE], replicates=2, portable=True))
        (found,) = futures_of(catalogue, HOSTILE, Truth(model="base"), 2)
    away = (tmp_path / "home").rename(tmp_path / "away")
    (away / "saved.toml").write_text(text, encoding="utf-8")
    assert mse.run(away / "saved.toml", jobs=1).performance["value"].iloc[-1] == found.scores["catch"].mean()


def test_a_bundled_model_is_exported_by_name(tmp_path):
    models = {"base": {"model": str(registry.resolve("rock-sole", "model"))}}
    path = write_study(tmp_path, operating_models=models, procedures={"stick": STUDY["procedures"]["stick"]})
    source = Source(path, {})
    exported = tomllib.loads(study_text(source, source.models, source.procedures, 5, ""))
    name = exported["operating_models"]["base"]["model"]
    assert name in registry.scenarios()
    assert registry.resolve(name, "model") == Path(models["base"]["model"])


def nested(values):
    return st.lists(values) | st.dictionaries(TEXT, values)


@given(
    st.dictionaries(
        TEXT,
        st.recursive(TEXT | st.floats(allow_nan=False), nested, max_leaves=5),
    )
)
def test_any_table_is_written_as_it_reads_back_and_in_order(table):
    read = tomllib.loads(toml_text({}, {"pins": {HOSTILE: table}}))["pins"][HOSTILE]
    assert list(read.items()) == list(table.items())


def test_pins_survive_a_restart_and_a_change_to_the_study(tmp_path):
    with catalogue_of(write_study(tmp_path)) as catalogue:
        catalogue.pin("bold", BOLD)
        catalogue.pin("own", Candidate(procedure=HOSTILE, settings={"max_change": None}))
        pinned = catalogue.table("bold")
    assert pinned["rule"] == {"kind": "hockey_stick", "target": "1.37 fmsy"}
    path = write_study(tmp_path, procedures={"other": {"rule": {"kind": "constant_catch", "catch": 1}}})
    (tmp_path / "rules.py").unlink()
    with catalogue_of(path) as catalogue:
        catalogue.pin("third", Candidate(procedure="bold", settings={"interval": 3}))
        outline = views.outline(catalogue)
        assert catalogue.table("bold") == pinned
    assert [each["name"] for each in outline["procedures"]] == ["other", "bold", "third"]
    assert "there is no file 'rules.py'" in outline["unusable"]["own"]
    assert list(tomllib.loads((tmp_path / "pins.toml").read_text(encoding="utf-8"))["pins"]) == ["bold", "own", "third"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 1\n[pins.cut", "not valid TOML"),
        ("format = 99\n", "newer than this release"),
        ("[pins.a]\n", "must state its format"),
        ("format = 1\npins = 3\n", "not a file of pinned candidates"),
        ("format = 1\nyears = 3\n", "not a file of pinned candidates"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_alone(tmp_path, text, cause):
    (tmp_path / "pins.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Pins(tmp_path / "pins.toml")
    assert (tmp_path / "pins.toml").read_text() == text


def test_a_refused_or_failed_change_loses_no_pin(tmp_path, monkeypatch):
    kept = Pins(tmp_path / "pins.toml")
    kept.add("first", {"rule": "hockey_stick"})
    before = kept.path.read_bytes()
    with pytest.raises(InputError, match="another workshop is using it"):
        Pins(kept.path)
    for name, cause in (("first", "already"), (" ", "A name must"), ("a\nb", "A name must"), ("x" * 61, "A name must")):
        with pytest.raises(InputError, match=cause):
            kept.add(name, {})
    with monkeypatch.context() as patch, pytest.raises(InputError, match="which is the most"):
        patch.setattr(pins, "MOST_PINS", 1)
        kept.add("second", {})

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pins.os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        kept.remove("first")
    assert (kept.path.read_bytes(), list(kept.tables)) == (before, ["first"])
    kept.close()
