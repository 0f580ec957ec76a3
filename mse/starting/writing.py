"""Commented settings files, from the templates beside this module."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def _toml(value: str | float) -> str:
    """Text in quotes, or a number to three figures."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "")
    return f"{float(f'{value:.3g}'):.12g}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)


def plain_names(names: Iterable[str], taken: Iterable[str]) -> list[str]:
    """Distinct names, none of them `taken`, that can each be a file's on any system and part of a dotted place."""
    used, plain = [*taken, "con", "prn", "aux", "nul"], []
    for name in names:
        stem = re.sub(r"\W+", "_", name.lower()).strip("_")[:60] or "index"
        plain.append(
            next(each for n in range(1, len(used) + 2) if (each := f"{stem}_{n}" if n > 1 else stem) not in used)
        )
        used.append(plain[-1])
    return plain


def render(template: str, folder: Path, **values: Any) -> None:
    """Write the file that has the template's name."""
    loader = PackageLoader("mse.starting")
    environment = Environment(
        loader=loader, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"toml": _toml, "key": _key}
    (folder / template).write_text(environment.get_template(f"{template}.jinja").render(values), encoding="utf-8")
