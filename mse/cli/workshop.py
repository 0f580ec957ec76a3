"""The command that starts the live workshop."""

from pathlib import Path
from typing import Annotated

import typer

from mse.cli.options import Changes, Commands, Replicates, Seed
from mse.extras import require
from mse.files.toml import parse_changes


def workshop(
    study: Annotated[str, typer.Argument(help="A study file.")],
    port: Annotated[int | None, typer.Option(help="The port to listen on. [default: 8750, or a free one]")] = None,
    room: Annotated[bool, typer.Option("--room", help="Let other devices on the network in, with a token.")] = False,
    pins: Annotated[Path | None, typer.Option(help="The file of pinned candidates. [default: STUDY.pins.toml]")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the link, but do not open it.")] = False,
    replicates: Replicates = None,
    jobs: Annotated[int | None, typer.Option(help="Worker processes. [default: all cores, up to 8]")] = None,
    seed: Seed = None,
    changes: Changes = None,
) -> None:
    """Open a page on which sliders rerun the study's closed loop, for a meeting."""
    require("workshop", "mse workshop")

    from mse.api.common import with_given
    from mse.workshop.server import serve

    settings = with_given(parse_changes(changes or []), replicates=replicates, seed=seed)
    serve(study, settings, port=port, room=room, pins=pins, jobs=jobs, browser=not no_browser)


COMMANDS: Commands = {"workshop": workshop}
