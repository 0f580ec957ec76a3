"""What a replay gives, in Python and in a folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mse import store
from mse.errors import InputError
from mse.files.output import read_csv, write_csv
from mse.replaying.recording import COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CONTENTS = (store.MANIFEST, *(f"{table}.csv" for table in COLUMNS), "replay.png")


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """One replicate in full. Printing it says which one, and what happened in it."""

    #: With the `operating_model`, `procedure` and `replicate`, and the `finding`.
    manifest: dict[str, Any]
    #: The truth in each year of the history and the projection: year, period, ssb, biomass, recruits, catch, f, ...
    trajectory: pd.DataFrame
    #: year, area, sex, age, numbers at the start of the year; and in the projection f, natural_mortality and weight.
    at_age: pd.DataFrame
    #: All that the procedure saw for each advice_year: kind, series, year, sex, bin, value, log_sd, sample_size.
    data: pd.DataFrame
    #: What it believed for each advice_year: quantity, year (none for a reference point), value.
    fits: pd.DataFrame
    #: year, assessed, ssb, ssb_estimate, the rule's advised_catch or advised_f, the tac or f imposed, and any failure.
    decisions: pd.DataFrame
    #: The true ones: quantity, value.
    reference_points: pd.DataFrame

    @property
    def replicate(self) -> int:
        return self.manifest["replicate"]

    def __repr__(self) -> str:
        return "\n".join(self.manifest["finding"])

    def plot(self) -> "Figure":
        """The truth against each fit, the advice against the catch, the indices, and the numbers at age."""
        from mse.replaying.figure import replay_figure

        return replay_figure(self)

    def write(self, folder: Path) -> None:
        from mse.report.style import house_style

        for table in COLUMNS:
            write_csv(getattr(self, table), folder / f"{table}.csv")
        with house_style():
            self.plot().savefig(folder / "replay.png", dpi=110)
        store.write_manifest(folder, self.manifest)

    @classmethod
    def read(cls, folder: Path, manifest: dict[str, Any]) -> "Replay":
        tables = {table: read_csv(folder / f"{table}.csv", ["stock", "series"]) for table in COLUMNS}
        for table, columns in COLUMNS.items():
            if missing := [column for column in columns if column not in tables[table]]:
                raise InputError(f"{folder / table}.csv: has lost its column '{missing[0]}'; run the replay again")
        tables["decisions"]["failure"] = tables["decisions"]["failure"].astype(object).fillna("").astype(str)
        return cls(manifest, **tables | {"fits": tables["fits"].astype({"year": "Int64"})})
