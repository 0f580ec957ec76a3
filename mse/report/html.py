"""Self-contained pages, in which users' text stays text."""

import base64
import hashlib
import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mse.report import assets, palette
from mse.report.wording import number, score_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def embedded(figure: "Figure") -> str:
    """The figure as an address that holds the picture itself."""
    from mse.report.style import save_figure

    picture = io.BytesIO()
    save_figure(figure, picture, "png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode("ascii")


def _policy(scripts: Sequence[str]) -> str:
    """The page may run these scripts and no other, and may fetch nothing."""
    digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode("ascii") for script in scripts]
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data: blob:; "
        "base-uri 'none'; form-action 'none'"
    )


@cache
def _templates() -> Environment:
    pages = Environment(
        loader=PackageLoader("mse.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.globals.update(number=number, score_text=score_text, palette=palette)
    return pages


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


def write_page(template: str, path: Path, scripts: Sequence[str] = (), **values: Any) -> None:
    """`scripts` are our own, and go in as they are."""
    page = render(template, scripts=scripts, policy=_policy(scripts), stylesheet=assets.stylesheet(), **values)
    path.write_text(page, encoding="utf-8", newline="\n")
