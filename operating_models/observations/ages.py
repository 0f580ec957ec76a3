"""Age compositions."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator
from scipy.special import ndtr

from mse.arrays import Floats, Ints
from mse.data import AgeDesign
from mse.errors import InputError
from mse.files.series import read_ageing_error
from mse.files.tables import is_table
from mse.settings import Settings, Span, TableFile
from operating_models.observations.compositions import Composition

if TYPE_CHECKING:
    from operating_models.age_structured import AgeStructured
    from operating_models.world import AgeStructuredWorld


def misread(numbers: Floats, ages: Ints, bias: Floats) -> Floats:
    """Numbers (replicate, year, sex, age) as read when each age seems `bias` (replicate,) times what it is."""
    seeming = np.clip(bias[:, None] * ages, ages[0], ages[-1])
    read = np.zeros_like(numbers)
    for true in range(len(ages)):
        read += numbers[..., true, None] * np.maximum(1 - np.abs(seeming[:, true, None, None, None] - ages), 0)
    return read


class AgeingError(Settings):
    """Readings are normal about the true age, with an `sd` in years or a `cv`; or a `file` has their chances."""

    sd: NonNegativeFloat | None = None
    cv: NonNegativeFloat | None = None
    file: TableFile | None = None

    @model_validator(mode="before")
    @classmethod
    def _just_a_file(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            raise InputError(f"write {{ sd = {value} }} or {{ cv = {value} }}")
        return {"file": value} if is_table(value) else value

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if [self.sd, self.cv, self.file].count(None) != 2:
            raise InputError("give one of sd, cv and file")
        return self

    def chances(self, ages: Ints) -> Floats:
        """(age read, true age). Readings are rounded, and the first and last ages take the tails."""
        if self.file is not None:
            return read_ageing_error(self.file, ages)
        sd = np.maximum(self.sd or (self.cv or 0.0) * ages, 1e-9)
        return np.diff(ndtr((ages[1:, None] - 0.5 - ages) / sd), axis=0, prepend=0, append=1)


class AgeComposition(Composition):
    """A sample of ages, whose table has a column for each (3, 4, ... 12+).

    `ages` narrows the bins, the last of which takes all older fish. Ages are read as `bias` times the true age, and
    then with `ageing_error`, which procedures are told of only if `ageing_error_known`.
    """

    _measured: ClassVar[str] = "age"

    ages: Span | None = None
    ageing_error: AgeingError | None = None
    ageing_error_known: bool = False

    @model_validator(mode="after")
    def _well_defined(self) -> Self:
        if self.real is not None:
            self.real.require_every_age()
            if self.ages is not None:
                raise InputError("ages: the table's columns set the ages, so leave this out")
        if self.ageing_error_known and self.ageing_error is None:
            raise InputError("ageing_error_known: there is no ageing_error")
        return self

    def check(self, name: str, model: "AgeStructured") -> None:
        super().check(name, model)
        design, (youngest, oldest) = self.design(name, model), model.stock.ages
        if not youngest <= design.first_age < design.last_age <= oldest:
            raise InputError(
                f"ages {design.first_age} to {design.last_age} must be two or more of {youngest} to {oldest}"
            )
        self._misreading(model)

    def _misreading(self, model: "AgeStructured") -> Floats | None:
        return None if self.ageing_error is None else self.ageing_error.chances(model.stock.labels)

    def design(self, name: str, model: "AgeStructured") -> AgeDesign:
        (first, last), plus_group, by_sex = self.ages or model.stock.ages, True, False
        if (real := self.real) is not None:
            first, last = int(real.labels[0]), min(int(real.labels[-1]), model.stock.ages[1])
            plus_group, by_sex = last == model.stock.ages[1] or real.plus_group, real.by_sex
        told = self._misreading(model) if self.ageing_error_known else None
        return AgeDesign(*self._gear_and_timing(model), first, last, plus_group, told, by_sex=by_sex)

    def _binning(self, name: str, world: "AgeStructuredWorld") -> Callable[[Floats, Ints], Floats]:
        design, ages, chances = self.design(name, world.model), world.model.stock.labels, self._misreading(world.model)
        bias = world.sample(self.bias, f"observations.{name}.bias")
        first, last = design.first_age - ages[0], design.last_age - ages[0]

        def into_bins(numbers: Floats, due: Ints) -> Floats:
            numbers = numbers if design.by_sex else numbers.sum(axis=2, keepdims=True)
            if (bias != 1).any():
                numbers = misread(numbers, ages, bias)
            if chances is not None:  # not a matrix product, whose rounding would depend on the block
                numbers = np.asarray(sum(numbers[..., true, None] * chances[:, true] for true in range(len(ages))))
            binned = numbers[..., first : last + 1].copy()
            if design.plus_group:
                binned[..., -1] = np.ascontiguousarray(numbers[..., last:]).sum(axis=-1)
            return binned

        return into_bins

    def caveats(self, name: str, model: "AgeStructured") -> list[str]:
        told = "are told exactly" if self.ageing_error_known else "are not told of"
        misreading = [] if self.ageing_error is None else [f"Assumed: procedures {told} the ageing error in '{name}'."]
        return [*super().caveats(name, model), *misreading]
