"""The figures of a result by name, for papers. They draw the same summaries as the page."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from mse.errors import InputError, unknown
from mse.files.output import make_room_for
from mse.read_back import by_stock
from mse.report import scores, trajectories
from mse.report.scoresheet import Scoresheet
from mse.report.style import house_style, save_figure
from mse.result import Result

FORMATS = ("png", "svg", "pdf")

#: Each is given a model or, for the reference set, None, and the positions of the metrics that were asked for.
OF_SCORES: dict[str, Callable[[Scoresheet, str | None, list[int]], Figure]] = {
    "scorecard": scores.scorecard,
    "trade_off": scores.trade_off,
    "radar": scores.radar,
    "robustness": scores.robustness,
    "box": scores.box,
    "convergence": scores.convergence,
}
OF_STOCK: dict[str, Callable[[Scoresheet, str, str | None], Figure]] = {
    "ssb": trajectories.fans_of("ssb"),
    "catch": trajectories.fans_of("catch"),
    "f": trajectories.fans_of("f"),
    "kobe": trajectories.kobe,
    "kobe_time": trajectories.kobe_time,
    "rules": trajectories.rules,
    "estimates": trajectories.estimates,
    "failures": trajectories.failures,
}
OF_SET = {f"reference_{name}": OF_SCORES[name] for name in ("scorecard", "trade_off", "radar")}


def _check(result: Result, names: Sequence[str], model: str, metrics: Sequence[str]) -> None:
    asked = [
        *(("figure", name, [*OF_SCORES, *OF_STOCK, *OF_SET]) for name in names),
        *(("metric", name, list(result.manifest["study"]["metrics"])) for name in metrics),
        ("operating model", model, result.operating_models),
    ]
    for what, name, valid in asked:
        if name not in valid:
            raise InputError(unknown(what, name, valid))
    if not result.weights and OF_SET.keys() & set(names):
        raise InputError("the study has no reference models")


def draw(result: Result, name: str, model: str, stock: str | None = None, metrics: Sequence[str] = ()) -> Figure:
    """One figure of one operating model, or of the reference set."""
    metrics = [metrics] if isinstance(metrics, str) else metrics
    _check(result, [name], model, metrics)
    if stock is not None and stock not in result.stocks:
        raise InputError(unknown("stock", stock, result.stocks))
    if name in OF_STOCK and stock is None and result.stocks:
        raise InputError(f"stock: say which one to draw: {', '.join(result.stocks)}")
    sheet = Scoresheet(result)
    with house_style():
        if name in OF_STOCK:
            return OF_STOCK[name](sheet, model, stock)
        chosen = [list(sheet.metrics).index(metric) for metric in metrics]
        return (OF_SCORES | OF_SET)[name](sheet, None if name in OF_SET else model, chosen)


def _in_file_name(name: str | None, names: Sequence[str]) -> str:
    """Users' names need not be valid in a path, nor differ once they are made so: then their position serves."""
    if name is None:
        return ""
    safe = [re.sub(r"\W+", "_", each).strip("_").lower()[:60] for each in names]
    return f"-{safe[names.index(name)] if all(safe) and len(set(safe)) == len(safe) else names.index(name) + 1}"


def save(
    result: Result, folder: Path, names: Sequence[str], format: str, model: str | None, metrics: Sequence[str]
) -> list[Path]:
    """Files are named after the figure, then any model that was asked for, then the stock."""
    format = format.lower().removeprefix(".")
    if format not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    names, metrics = ([given] if isinstance(given, str) else given for given in (names, metrics))
    drawn, paths = model or result.operating_models[0], []
    _check(result, names, drawn, metrics)
    for name in names or [*OF_SCORES, *OF_STOCK, *(OF_SET if len(result.weights) > 1 else ())]:
        of_model = "" if name in OF_SET or name == "robustness" else _in_file_name(model, result.operating_models)
        for stock in by_stock(result) if name in OF_STOCK else [None]:
            figure = draw(result, name, drawn, stock, metrics)
            if figure.axes or names:  # a figure with nothing to show is written only when it is asked for
                paths.append(folder / f"{name}{of_model}{_in_file_name(stock, result.stocks)}.{format}")
                make_room_for(paths[-1])
                try:
                    save_figure(figure, paths[-1], format)
                except OSError as error:
                    raise InputError(f"{paths[-1]}: cannot be written: {error.strerror}") from None
    return paths
