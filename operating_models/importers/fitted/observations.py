"""The [observations] of an imported model: its real data, and how they go on in the projection."""

from typing import Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.importing import WARNING
from operating_models.importers.fitted.arrays import peaking_at_one
from operating_models.importers.fitted.assessment import Abundance, AgeSamples
from operating_models.importers.fitted.draft import ModelDraft, alike
from operating_models.importers.sources import quoted, rounded
from operating_models.observations import residuals
from operating_models.observations.index import FEWEST_RESIDUALS, LEAST_SD

#: An index whose catchability moves by more than this share in the source has that carried as a change.
STEADY = 0.05
#: The log SD of an index with too few residuals, if the source states none.
USUAL_SD = 0.3


class Observations:
    """Builds `settings` and `changes`, the model's tables of those names."""

    def __init__(self, draft: ModelDraft, by_catch: bool) -> None:
        self.draft, self.arrays = draft, draft.arrays
        self.settings: dict[str, dict[str, Any]] = {}
        self.changes: dict[str, dict[str, Any]] = {}
        self._indices: dict[str, str] = {}
        self._errors: list[str] = []
        for fleet in draft.fleets:
            self._catch(fleet, by_catch)
        for name, index in self.arrays.given.indices.items():
            self._index(name, index)
        for samples in self.arrays.given.samples:
            self._ages(samples)
        self._explain()

    def _explain(self) -> None:
        indices = [self.settings[name] for name in self._indices.values()]
        if indices and all("last_year" in index for index in indices):
            del max(indices, key=lambda index: index["last_year"])["last_year"]
        if self._errors:
            self.draft.notes.append(f"Derived: the future error of each index. {'; '.join(self._errors)}.")
        if ended := [name for name, series in self.settings.items() if "last_year" in series]:
            self.draft.notes.append(f"Assumed: series that have lapsed do not start again: {quoted(ended)}.")
        if not indices:
            self.draft.notes.append("Left out: there is no index of abundance. Most procedures need you to add one.")

    def _pattern(self, years: Ints) -> dict[str, int]:
        """A series goes on at its recent interval, unless it has missed two turns and three years."""
        every = int(np.median(np.diff(years)[-3:])) if len(years) > 1 else 1
        lapsed = self.arrays.years[-1] - years[-1] >= max(2 * every, 3)
        return ({"every": every} if every > 1 else {}) | ({"last_year": int(years[-1])} if lapsed else {})

    def _within(self, years: Ints) -> Ints:
        """The positions of those that are historical years, in order of time."""
        return np.array([i for i in np.argsort(years) if years[i] in self.arrays.years], np.int64)

    def _catch(self, fleet: str, by_catch: bool) -> None:
        given, name = self.arrays.given.fleets[fleet], self.draft.name(f"{self.draft.fleets[fleet]}_catch")
        self.settings[name] = {"kind": "catch", "fleet": self.draft.fleets[fleet], "cv": rounded(given.catch_cv)}
        if given.reported_catch is not None or not by_catch:
            reported = np.nan if given.reported_catch is None else given.reported_catch
            catch = np.where(np.isnan(reported), self.arrays.catch(fleet), reported)
            self.settings[name]["data"] = self.draft.table(name, {"year": self.arrays.years, "catch": catch})
            if not 0.5 < (ratio := catch.sum() / max(self.arrays.catch(fleet).sum(), 1e-100)) < 2 and catch.any():
                self.draft.notes.append(
                    f"{WARNING} The reported catch of '{fleet}', which procedures see, is {ratio:.3g} times what the "
                    "source's N and F give. Are the numbers in the stock and in the catch in the same unit?"
                )

    def _gear(self, name: str, index: Abundance) -> tuple[dict[str, Any], Floats]:
        """The settings that say what an index sees, and what each fish adds to it (year, sex, age)."""
        arrays, gear, weight = self.arrays, index.selectivity, self.arrays.weight
        settings: dict[str, Any]
        if isinstance(gear, str) and gear in self.draft.fleets:
            settings, seen = {"fleet": self.draft.fleets[gear]}, peaking_at_one(arrays.f[gear])
            weight = arrays.catch_weight(gear)
        elif isinstance(gear, str):
            assert gear == "maturity"
            settings, seen = {"selectivity": gear}, arrays.fecundity / weight * (np.arange(arrays.sexes) == 0)[:, None]
        else:
            seen = peaking_at_one(arrays.full(gear, f"selectivity of '{name}'"))
            written = self.draft.schedule("selectivity", seen, name)
            settings = {"selectivity": {"file": written} if isinstance(written, str) else written}
        if index.unit == "numbers":
            return settings, seen
        if index.weight is not None and not alike(own := arrays.full(index.weight, f"weight in '{name}'"), weight):
            settings["weight"], weight = self.draft.schedule("weight", own, name), own
        return settings, seen * weight

    def _index(self, label: str, index: Abundance) -> None:
        rows = self._within(index.years)
        if not len(rows) or not np.any(index.selectivity):
            self.draft.notes.append(f"Left out: the index '{label}', which sees no fish in the years of the history.")
            return
        name = self._indices[label] = self.draft.name(f"{label}_index" if label in self.arrays.f else label)
        years, values = index.years[rows], index.values[rows]
        settings, per_fish = self._gear(name, index)
        seen = (self.arrays.present(index.timing) * per_fish[:-1]).sum(axis=(1, 2))[years - self.arrays.years[0]]
        logs = index.exponent * np.log(np.maximum(seen, 1e-100))
        if index.expected is None:
            errors = np.log(values) - logs - np.mean(np.log(values) - logs)
        else:
            errors = np.log(values / index.expected[rows])
            self._catchability(name, years, np.log(index.expected[rows]) - logs)
        stated = {} if index.log_sd is None else {"log_sd": index.log_sd[rows]}
        self.settings[name] = {
            "kind": "index",
            **settings,
            "unit": index.unit,
            "timing": rounded(index.timing, 6),
            **({} if index.exponent == 1 else {"exponent": rounded(index.exponent)}),
            **self._error(name, years, errors, stated.get("log_sd")),
            **self._pattern(years),
            "data": self.draft.table(name, {"year": years, "index": values, **stated}),
        }

    def _catchability(self, name: str, years: Ints, logs: Floats) -> None:
        if np.ptp(logs) > np.log1p(STEADY):
            table = self.draft.table(f"{name}_catchability", {"year": years, "factor": np.exp(logs - logs[0])})
            self.changes[name] = {"of": f"observations.{name}.catchability", "kind": "table", "factor": table}
            self.draft.notes.append(
                f"Derived: the catchability of '{name}' by year, from the source's fitted values, with any effect of "
                "changes in its timing or gear. It stays at the last."
            )

    def _error(self, name: str, years: Ints, errors: Floats, stated: Floats | None) -> dict[str, float]:
        sd, correlation = float(np.sqrt(np.mean(errors**2))), 0.0
        if len(years) < 3 or sd < LEAST_SD:
            sd = USUAL_SD if stated is None else float(np.median(stated))
            self._errors.append(f"'{name}': log SD {sd:.3g}, {'assumed' if stated is None else 'as stated'}")
        else:
            if len(years) >= FEWEST_RESIDUALS:
                correlation = residuals.spread_and_autocorrelation((errors - errors.mean())[None], years)[1][0]
            also = f" and autocorrelation {correlation:.2f}" if correlation else ""
            self._errors.append(f"'{name}': log SD {sd:.3g}{also}, from {len(years)} residuals")
        cv = {"cv": rounded(np.sqrt(np.expm1(min(sd, 5.0) ** 2)), 4)}
        return cv | ({"autocorrelation": rounded(correlation, 2)} if correlation else {})

    def _ages(self, samples: AgeSamples) -> None:
        rows, fleets, span = self._within(samples.years), self.draft.fleets, samples.ages or self.arrays.given.ages
        if not len(rows) or samples.of not in fleets | self._indices:
            self.draft.notes.append(f"Left out: the age samples of '{samples.of}', with no catch or index beside them.")
            return
        key, of = ("fleet", fleets[samples.of]) if samples.of in fleets else ("survey", self._indices[samples.of])
        name, years = self.draft.name(f"{of}_ages"), samples.years[rows]
        sizes = np.clip(np.broadcast_to(samples.sample_size, samples.years.shape)[rows], 1.0, 1e6)
        columns = {"year": years, "sample_size": sizes}
        self.settings[name] = {"kind": "age_composition", key: of, "sample_size": round(float(np.median(sizes[-5:])))}
        if samples.counts is not None:
            counts = samples.counts[rows].reshape(len(rows), -1, span[1] - span[0] + 1).astype(float)
            for sex, mark in enumerate(["f", "m"] if counts.shape[1] == 2 else [""]):
                for age in range(span[0], span[1] + 1):
                    plus = "+" if samples.plus_group and age == span[1] else ""
                    columns[f"{mark}{age}{plus}"] = counts[:, sex, age - span[0]]
        elif samples.ages is not None:
            self.settings[name]["ages"] = list(span)
        self.settings[name] |= {**self._pattern(years), "data": self.draft.table(name, columns)}
