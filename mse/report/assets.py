"""The style sheet and the scripts of the interactive pages, as text.

Scripts need no build step. Each adds functions to the one global, `MSE`, and those of the library keep no state.
"""

import json
from importlib.util import find_spec
from pathlib import Path

from mse.report import palette

STATIC = Path(__file__).with_name("static")

_LIBRARY = ("text", "looks", "plots", "scorecard", "trade_off", "futures", "rules", "finding")


def stylesheet(name: str = "report") -> str:
    return (STATIC / f"{name}.css").read_text(encoding="utf-8")


def scripts(*names: str) -> str:
    """The named files of the static folder, joined."""
    return "\n".join((STATIC / f"{name}.js").read_text(encoding="utf-8") for name in names)


def library() -> str:
    """The charts that pages share. They need plotly.js."""
    shared = {"colours": palette.COLOURS, "markers": list(palette.MARKERS.values()), "quarters": palette.QUARTERS}
    return f'"use strict";\nconst MSE = {{ palette: {json.dumps(shared)} }};\n{scripts(*_LIBRARY)}'


def plotly_js() -> str:
    """The copy in the installed plotly package, which is not imported, as that is slow."""
    package = find_spec("plotly")
    assert package and package.origin  # a dependency
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
