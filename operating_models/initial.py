"""The [initial] table of a model: numbers at age to start from, in place of an unfished stock.

Under a stock-recruit curve, fish that were born before the first year but recruit after it come from the SSB of these
numbers.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from mse.arrays import Floats, Ints
from mse.distributions import Uncertain, uncertain
from mse.errors import InputError
from mse.files.series import FileColumn
from mse.files.tables import is_table
from mse.fish.schedules import at_age, read_each
from mse.sampler import Sampler
from mse.settings import Settings, Year


def _numbers(value: Any) -> tuple[Uncertain, ...] | FileColumn:
    if isinstance(value, list | tuple | np.ndarray):
        return read_each(uncertain(at_least=0), dict(enumerate(value, start=1)), "value")
    if not (is_table(value) or isinstance(value, Mapping | FileColumn)):
        raise InputError("expected a list with one value for each age, or a CSV file with the columns age and numbers")
    return FileColumn.model_validate({"file": value} if is_table(value) else value)


Numbers = Annotated[tuple[Uncertain, ...] | FileColumn, PlainValidator(_numbers)]


def _from_table(source: FileColumn, usual: str, ages: Ints) -> Floats:
    """A column's value at each of `ages`, from a table that has one row for each and no other."""
    table = source.file
    listed, values = table.numbers("age", gaps=False), table.numbers(source.name([usual]), minimum=0, gaps=False)
    for row, age in enumerate(listed):
        if age not in ages:
            raise table.error(row, f"age {age:g} is not one of the stock's ages, {ages[0]} to {ages[-1]}")
        if age in listed[:row]:
            raise table.error(row, f"age {age:g} is repeated")
    for age in np.setdiff1d(ages, listed):
        raise InputError(f"{table.path}: there is no row for age {age:g}")
    return values[np.argsort(listed)]


class Initial(Settings):
    """Numbers at age at the start of the model's first `year`, that year's recruits included.

    With two sexes, `numbers` are the females'. A history already says which year is the first.
    """

    year: Year | None = None
    numbers: Numbers
    male_numbers: Numbers | None = None

    def draw(self, ages: Ints, sample: Sampler) -> Floats:
        """Numbers (replicate, area, sex, age), in one area."""
        sexes = []
        for key in ("numbers",) if self.male_numbers is None else ("numbers", "male_numbers"):
            given, place = getattr(self, key), f"initial.{key}"
            if not isinstance(given, FileColumn):
                sexes.append(at_age(given, place, ages, sample))
                continue
            try:
                sexes.append(np.tile(_from_table(given, key, ages), (len(sample), 1)))
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        return np.stack(sexes, axis=1)[:, None]
