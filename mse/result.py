"""A finished study, read from its folder."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from mse import store
from mse.blocks import Block
from mse.errors import InputError
from mse.metrics.kinds import Metric, read_metric
from mse.metrics.scoring import performance_table
from mse.read_back import by_stock, scores_of
from mse.settings import explain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The tables and figures of a finished study. Tables are pandas DataFrames, read when first asked for."""

    def __init__(
        self,
        folder: Path,
        manifest: dict[str, Any],
        stock: str | None = None,
        metrics: Mapping[str, Metric] | None = None,
    ) -> None:
        self.folder, self._stock = folder, stock
        #: The format version, the resolved study, the seed and the package versions.
        self.manifest = manifest
        #: The study's metrics, if they are at hand: a folder does not hold the code of a user's own.
        self._own_metrics = dict(metrics or {})

    def __repr__(self) -> str:
        return f"<Result of {self.manifest['study']['name']!r} in {self.folder}>"

    def _repr_html_(self) -> str:
        from mse.report.page import notebook_summary

        return notebook_summary(self)

    @property
    def operating_models(self) -> list[str]:
        return list(self.manifest["study"]["operating_models"])

    @property
    def procedures(self) -> list[str]:
        return list(self.manifest["study"]["procedures"])

    @property
    def stocks(self) -> list[str]:
        """Those of a mixed fishery, whose tables of replicates and of failures have a `stock` column; else empty."""
        return self.manifest.get("stocks", [])

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each model of the reference set, as given."""
        trials = self.manifest["study"]["operating_models"]
        return {name: trial.get("weight", 1.0) for name, trial in trials.items() if trial["role"] == "reference"}

    @cached_property
    def performance(self) -> pd.DataFrame:
        """operating_model, procedure, metric, value, mc_se, passed, lower, upper, settled, replicates_needed."""
        return self._scores("performance")

    @cached_property
    def differences(self) -> pd.DataFrame:
        """operating_model, procedure, versus, metric, difference, mc_se, distinct, replicates_needed: paired."""
        return self._scores("differences")

    @cached_property
    def reference_set(self) -> pd.DataFrame:
        """As `performance`, for the reference models weighted together."""
        return self._scores("reference_set")

    @cached_property
    def reference_differences(self) -> pd.DataFrame:
        """As `differences`, for the reference models weighted together."""
        return self._scores("reference_differences")

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """A row for each model, procedure, replicate and projection year."""
        return self._whole("trajectories", self.procedures)

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for each model, replicate and historical year."""
        return self._whole("history", [None])

    @cached_property
    def reference_points(self) -> pd.DataFrame:
        """The true reference points: a row for each model and replicate."""
        return self._whole("reference_points", [None])

    @cached_property
    def at_age(self) -> pd.DataFrame:
        """Numbers at age at the start of each year. Historical years have no procedure."""
        if not self.manifest["study"]["at_age"]:
            raise InputError(f"{self.folder}: numbers at age are stored only if the study has at_age = true")
        future = self._whole("at_age", self.procedures)
        return pd.concat([self._whole("history_at_age", [None]), future], ignore_index=True)[future.columns]

    @cached_property
    def failures(self) -> pd.DataFrame:
        """operating_model, procedure, cause, count, assessments: each use of a fallback, out of all assessments."""
        rows = []
        for model, procedure, (stock, part) in product(self.operating_models, self.procedures, by_stock(self).items()):
            assessments, causes = 0, Counter[str]()
            for block in self._blocks(model, procedure):
                table = part._table("trajectories", block, ["assessed", "fit_failed", "failure"])
                assessments += int(np.count_nonzero(table["assessed"].to_numpy()))
                if table["fit_failed"].to_numpy().any():
                    causes.update(table["failure"].filter(table["fit_failed"]).to_pylist())
            ranked = sorted(causes.items(), key=lambda item: (-item[1], item[0]))
            rows += [(model, procedure, stock, cause, count, assessments) for cause, count in ranked]
        found = pd.DataFrame(rows, columns=["operating_model", "procedure", "stock", "cause", "count", "assessments"])
        return found if self.stocks else found.drop(columns="stock")

    def score(self, metrics: Mapping[str, Any], *, reference_set: bool = False) -> pd.DataFrame:
        """A table like `performance` or `reference_set` for other metrics, given as in a study, with no new run."""
        built = read_metrics(metrics)
        by_model, together = scores_of(self, built)
        table = performance_table(together if reference_set else by_model, built)
        return table.drop(columns="operating_model") if reference_set else table

    def plot(
        self,
        figure: str = "scorecard",
        operating_model: str | None = None,
        stock: str | None = None,
        *,
        metrics: Sequence[str] = (),
    ) -> "Figure":
        """A matplotlib figure of one model, by default the base; in a mixed fishery, of one `stock`.

        `figure` is scorecard, trade_off, radar, box, convergence, ssb, catch, f, kobe, kobe_time, rules, estimates or
        failures; robustness, of all models; or, for the reference set, reference_scorecard, reference_trade_off or
        reference_radar. `metrics` names those to show, in the figures of scores.
        """
        from mse.report.figures import draw

        return draw(self, figure, operating_model or self.operating_models[0], stock, metrics)

    def save_figures(
        self,
        out: str | Path | None = None,
        figures: Sequence[str] = (),
        *,
        format: str = "png",
        operating_model: str | None = None,
        metrics: Sequence[str] = (),
    ) -> list[Path]:
        """Write figures, by default all, as png, svg or pdf to the folder `out`, by default this result's figures."""
        from mse.report.figures import save

        return save(self, Path(out or self.folder / "figures").expanduser(), figures, format, operating_model, metrics)

    def report(self, out: str | Path | None = None, *, metrics: Mapping[str, Any] | str | Path | None = None) -> Path:
        """Write report.html again, or the page `out`, with no new run.

        `metrics`, given as in a study or as a file with a [metrics] table, are shown beside the study's own.
        """
        from mse.report.page import rebuild

        return rebuild(self, Path(out or self.folder / "report.html").expanduser(), metrics)

    def export(self, out: str | Path | None = None) -> list[Path]:
        """Write every table as tidy CSV to the folder `out`, by default this result's csv."""
        from mse.report.export import export

        return export(self, Path(out or self.folder / "csv").expanduser())

    def _scores(self, name: str) -> pd.DataFrame:
        return store.read_checked(self.folder / f"{name}.parquet", None).to_pandas()

    def _blocks(self, model: str, procedure: str | None) -> list[Block]:
        return store.blocks_of(self.manifest, model, procedure)

    def _table(self, name: str, block: Block, columns: list[str] | None = None) -> pa.Table:
        if self._stock is None:
            return store.read_block(self.folder, name, self.manifest, block, columns)
        table = store.read_block(self.folder, name, self.manifest, block, columns and [*columns, "stock"])
        return table.filter(pc.field("stock") == self._stock).drop_columns("stock")

    def _whole(self, name: str, procedures: list[str] | list[None]) -> pd.DataFrame:
        blocks = [b for model in self.operating_models for each in procedures for b in self._blocks(model, each)]
        return pa.concat_tables([self._table(name, block) for block in blocks], promote_options="default").to_pandas()


def read_metrics(metrics: Mapping[str, Any]) -> dict[str, Metric]:
    """Metrics by name, given as in a study."""
    built = {}
    for name, metric in metrics.items():
        try:
            built[name] = read_metric(metric)
        except ValidationError as error:
            raise InputError(f"metrics.{name}: {explain(error)}") from None
        except InputError as error:
            raise InputError(f"metrics.{name}: {error}") from error.__cause__
    return built


def rows_of(result: Result, model: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The performance and the differences on one model or, for None, on the reference set."""
    if model is None:
        return result.reference_set, result.reference_differences
    scores, pairs = result.performance, result.differences
    return scores[scores["operating_model"] == model], pairs[pairs["operating_model"] == model]
