"""The command that reads other programs' files."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import Commands, Overwrite


def import_assessment(
    format: Annotated[str, typer.Argument(help="Whose files they are: ss3, iscam, awatea, lowestoft or openmse.")],
    path: Annotated[str, typer.Argument(help="The file, or the folder that holds the files.")],
    out: Annotated[Path, typer.Option(help="The folder for the new files.")],
    overwrite: Overwrite = False,
) -> None:
    """Turn another program's files into an editable model or fit file, and list what was approximated."""
    from mse.api.common import folder_for, say
    from mse.compiled import announce_compilation
    from mse.files.toml import read_toml
    from mse.importing import WARNING, write_imported

    with announce_compilation(say):
        files = write_imported(folder_for(out), format, path, overwrite)
    notes = {file: read_toml(file).get("notes", []) for file in files}
    for file, sentences in notes.items():
        print(f"Wrote {file}", *(f"- {note}" for note in sentences), sep="\n", flush=True)
    for warning in (note for sentences in notes.values() for note in sentences if note.startswith(WARNING)):
        say(warning)


COMMANDS: Commands = {"import": import_assessment}
