"""The commands that turn raw records into inputs. Each option is an argument of the function of the same name."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mse.cli.options import Commands, Overwrite

Fish = Annotated[str, typer.Argument(help="A table with a row for each fish.")]
Out = Annotated[Path, typer.Option(help="The folder for the tables, the figure and the notes.")]
Age = Annotated[str, typer.Option(help="The column of ages.")]
Length = Annotated[str, typer.Option(help="The column of lengths.")]
Catch = Annotated[str, typer.Option(help="The column of catches.")]
Stratum = Annotated[str, typer.Option(help="The column of strata, in both tables.")]
Sex = Annotated[str | None, typer.Option(help="A column of F and M, to keep the sexes apart.")]
Number = Annotated[str | None, typer.Option(help="A column with the number of fish that each row stands for.")]
Level = Annotated[float, typer.Option(help="The coverage of the intervals.")]


def _repeatable(text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=f"{text}; repeatable.")


def _column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _prepare(method: str, out: Path, overwrite: bool, **arguments: Any) -> None:
    from mse import preparing
    from mse.errors import InputError

    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file; give the name of a folder")
    if arguments.get("effort"):
        arguments["effort"] = [_column_or_number(part) for part in arguments["effort"]]
    result = getattr(preparing, method)(**{name: value for name, value in arguments.items() if value not in (None, [])})
    written = result.write(out, overwrite)
    print(result, f"Wrote to {out}: {', '.join(path.name for path in written)}", sep="\n")


def swept_area(
    tows: Annotated[str, typer.Argument(help="A table with a row for each tow: year, stratum, catch and effort.")],
    strata: Annotated[str, typer.Argument(help="A table of stratum and area, and perhaps year.")],
    out: Out,
    catch: Catch = "catch",
    effort: Annotated[
        list[str] | None, _repeatable("A column or number in the product that is the area swept (distance, width)")
    ] = None,
    stratum: Stratum = "stratum",
    area: Annotated[str, typer.Option(help="The column of the strata's areas.")] = "area",
    fill: Annotated[list[str] | None, _repeatable("A column of effort whose gaps take the mean of their year")] = None,
    unsampled: Annotated[str, typer.Option(help="For a stratum with no tows: refuse, zero or expand.")] = "refuse",
    level: Level = 0.95,
    bootstraps: Annotated[int, typer.Option(help="The number of resamples.")] = 1000,
    seed: Annotated[int, typer.Option(help="The seed of the resamples.")] = 1,
    overwrite: Overwrite = False,
) -> None:
    """Work out a stratified survey index from tows, with analytic and bootstrap intervals."""
    _prepare("swept_area", **locals())


def standardise_cpue(
    records: Annotated[str, typer.Argument(help="A table with a row for each tow or set: year, catch and effort.")],
    out: Out,
    model: Annotated[str, typer.Option(help="lognormal, binomial, combined or sqrt.")] = "lognormal",
    catch: Catch = "catch",
    effort: Annotated[list[str] | None, _repeatable("A column or number to divide the catch by (effort)")] = None,
    factors: Annotated[list[str] | None, _repeatable("A column of categories, such as vessel", "--factor")] = None,
    cubics: Annotated[list[str] | None, _repeatable("A continuous column, such as depth", "--cubic")] = None,
    interactions: Annotated[list[str] | None, _repeatable("Two of those, as day:area", "--interaction")] = None,
    region: Annotated[str | None, typer.Option(help="A column of regions, each with its own year effects.")] = None,
    stepwise: Annotated[
        float | None, typer.Option(help="Add terms while they gain this much in R squared, such as 0.01.")
    ] = None,
    base_year: Annotated[int | None, typer.Option(help="The year whose share of zeros joins the two parts.")] = None,
    level: Level = 0.95,
    overwrite: Overwrite = False,
) -> None:
    """Standardise catch per unit of effort into a yearly index."""
    _prepare("standardise_cpue", **locals())


def fit_growth(
    fish: Fish,
    out: Out,
    age: Age = "age",
    length: Length = "length",
    sex: Sex = None,
    level: Level = 0.95,
    overwrite: Overwrite = False,
) -> None:
    """Fit a von Bertalanffy curve to lengths at age."""
    _prepare("fit_growth", **locals())


def fit_length_weight(
    fish: Fish,
    out: Out,
    length: Length = "length",
    weight: Annotated[str, typer.Option(help="The column of weights.")] = "weight",
    sex: Sex = None,
    level: Level = 0.95,
    overwrite: Overwrite = False,
) -> None:
    """Fit weight as a power of length."""
    _prepare("fit_length_weight", **locals())


def fit_maturity(
    fish: Fish,
    out: Out,
    age: Age = "age",
    mature: Annotated[str, typer.Option(help="The column of 1 or 0, of stages, or of shares mature.")] = "mature",
    stage: Annotated[float | None, typer.Option(help="The first stage that is mature.")] = None,
    number: Number = None,
    sex: Sex = None,
    curve: Annotated[str, typer.Option(help="logistic or half_gaussian.")] = "logistic",
    level: Level = 0.95,
    overwrite: Overwrite = False,
) -> None:
    """Fit a maturity ogive."""
    _prepare("fit_maturity", **locals())


def age_composition(
    fish: Fish,
    strata: Annotated[str, typer.Argument(help="A table of stratum and size, and perhaps year.")],
    out: Out,
    age: Age = "age",
    stratum: Stratum = "stratum",
    size: Annotated[str, typer.Option(help="The column of the strata's weights: area, catch or index.")] = "area",
    sample: Annotated[str | None, typer.Option(help="The column that names each fish's tow or trip.")] = None,
    catch: Annotated[str | None, typer.Option(help="The column with the catch or density of its sample.")] = None,
    number: Number = None,
    sex: Sex = None,
    first_age: Annotated[int | None, typer.Option(help="Leave out younger fish.")] = None,
    plus_age: Annotated[int | None, typer.Option(help="Pool fish of this age and older.")] = None,
    counts: Annotated[bool, typer.Option("--counts", help="Also weight by the numbers of fish aged.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Work out yearly proportions at age, weighted by sample and stratum."""
    _prepare("age_composition", **locals())


COMMANDS: Commands = {
    command.__name__.replace("_", "-"): command
    for command in (swept_area, standardise_cpue, fit_growth, fit_length_weight, fit_maturity, age_composition)
}
