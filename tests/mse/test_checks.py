import mse
from tests.support import effort, model


def caveats(**models):
    return mse.check(mse.Study(years=2, operating_models=models, procedures={"p": effort(0.1)}))


def test_an_assumption_that_the_base_model_lacks_says_where_it_holds():
    trials = {name: {"model": model({"notes": ["Shared.", "Odd."]})} for name in "abcde"}
    found = caveats(base={"model": model({"notes": ["Shared."]})}, **trials)
    assert {"Shared.", "Odd. (Only in 'a', 'b', 'c' and 2 more.)"} <= set(found)


def test_models_in_different_units_get_a_warning():
    tonnes, thousands, unstated = ({"model": model({"unit": unit})} for unit in ("t", "kt", ""))
    assert caveats(a=tonnes, b=thousands)[0].startswith("UNITS DIFFER between models: t in 'a', kt in 'b'")
    assert not any("UNITS" in caveat for caveat in caveats(a=tonnes, b=unstated, c=tonnes))
