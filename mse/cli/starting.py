"""The commands that start a study, and check its files."""

from typing import Annotated

import typer

import mse
from mse.cli.options import Changes, Commands
from mse.files.toml import parse_changes


def check(
    file: Annotated[str, typer.Argument(help="A model, study, fit or decision file.")], changes: Changes = None
) -> None:
    """Validate a file and all that it refers to, and list what it assumes."""
    caveats = mse.check(file, set=parse_changes(changes or []))
    print(f"{file}: valid", *(f"- {caveat}" for caveat in caveats), sep="\n")


COMMANDS: Commands = {"check": check}
