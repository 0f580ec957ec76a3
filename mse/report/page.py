"""report.html of a study, and its summary for a notebook."""

import base64
import gzip
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse.errors import InputError, at_place
from mse.files.output import make_room_for, write_csv
from mse.files.text import locate
from mse.files.toml import read_toml
from mse.metrics.kinds import Metric
from mse.report import assets
from mse.report.contents import page_contents
from mse.report.html import render, write_page
from mse.report.scoresheet import Scoresheet
from mse.report.wording import at_most, doubtful_marks, doubtful_pairs, failure_lines, pass_mark, shares, verdict
from mse.result import Result, read_metrics
from mse.settings import build_from

ADDED = "added_metrics.csv"

_SCRIPTS = ("noise", "weighing", "comparisons", "glossary", "controls", "remarks", "sections", "page")


def _summary(sheet: Scoresheet, most_models: int | None = None) -> dict[str, Any]:
    """The scorecards as plain tables, for where no script runs."""
    result = sheet.result
    headings: dict[str | None, str] = (
        {None: f"The reference set: {shares(result.weights)}"} if len(result.weights) > 1 else {}
    )
    for name in result.operating_models[:most_models]:
        headings[name] = f"Operating model: {name}" + " (a robustness trial)" * (name not in result.weights)
    sections: list[dict[str, Any]] = []
    for model, heading in headings.items():
        rows, pairs = sheet.rows(model)
        doubts = [] if sections else [*doubtful_marks(rows), *doubtful_pairs(pairs)]
        shown = {"heading": heading, "verdict": verdict(rows), "card": sheet.card(model)}
        sections.append(shown | {"doubts": at_most(doubts, 6, "the tables of pass marks and differences")})
    return {
        "manifest": result.manifest,
        "sections": sections,
        "marks": [pass_mark(metric) for metric in sheet.described],
        "left_out": len(result.operating_models) - len(result.operating_models[:most_models]),
        "fallbacks": at_most(failure_lines(result), 3, "the table of failures"),
    }


def notebook_summary(result: Result) -> str:
    return render("summary.html", standalone=True, **_summary(Scoresheet(result), 4))


def _write(sheet: Scoresheet, path: Path) -> None:
    contents = json.dumps(page_contents(sheet), allow_nan=False, separators=(",", ":")).encode("ascii")
    write_page(
        "study.html",
        path,
        [assets.plotly_js(), assets.library() + assets.scripts(*_SCRIPTS)],
        contents=base64.b64encode(gzip.compress(contents, 5, mtime=0)).decode("ascii"),
        study=sheet.result.manifest["study"],
        added=list(sheet.added),
        standalone=False,
        page_style=assets.stylesheet("page"),
        **_summary(sheet, 20),
    )


def write_report(result: Result, path: Path) -> None:
    _write(Scoresheet(result), path)


def _metrics_in(path: Path) -> dict[str, Metric]:
    """The [metrics] of a file, which may be a whole study."""
    tables = read_toml(path).get("metrics")
    if not tables or not isinstance(tables, Mapping):
        raise InputError(f"{path}: has no metrics; give each a table such as [metrics.mean_catch], as in a study")
    return build_from(path, lambda: read_metrics(tables))


def rebuild(result: Result, path: Path, metrics: Mapping[str, Any] | str | Path | None) -> Path:
    """Write the page of a finished result. Its tables are only read, and the old page stays if anything fails."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name of a report must end in .html")
    if isinstance(metrics, str | Path):
        added = _metrics_in(locate(metrics))
        with at_place(str(metrics)):
            sheet = Scoresheet(result, added)
    else:
        sheet = Scoresheet(result, read_metrics(metrics or {}))
    make_room_for(path)
    partial = path.with_name(f".{path.name}.partial")
    try:
        _write(sheet, partial)
        if sheet.added and path.resolve() == (result.folder / "report.html").resolve():
            rows = sheet.scores[
                sheet.scores["metric"].isin(list(sheet.added)) & (sheet.scores["operating_model"] != "")
            ]
            write_csv(rows, result.folder / ADDED)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be written: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
    return path
