"""The command that reads other programs' files."""

from pathlib import Path
from typing import Annotated

import typer

import mse
from mse.cli.options import Commands, Overwrite
from mse.files.toml import read_toml


def import_assessment(
    format: Annotated[str, typer.Argument(help="The program that the file is for: awatea.")],
    path: Annotated[str, typer.Argument(help="Its input file.")],
    out: Annotated[Path, typer.Option(help="The folder for the new files.")],
    overwrite: Overwrite = False,
) -> None:
    """Turn another program's file into an editable fit or model file, and list what was assumed."""
    written = mse.import_assessment(format, path, out, overwrite=overwrite)
    print(f"Wrote {written}", *(f"- {note}" for note in read_toml(written).get("notes", [])), sep="\n")


COMMANDS: Commands = {"import": import_assessment}
