"""The options that several commands share."""

from collections.abc import Callable
from typing import Annotated

import typer

Commands = dict[str, Callable[..., None]]

Changes = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; repeatable.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a different result in that folder.")]
Replicates = Annotated[int | None, typer.Option(help="In place of the study's own number.")]
Jobs = Annotated[int | None, typer.Option(help="The most processes to use. [default: one for each core]")]
Seed = Annotated[int | None, typer.Option(help="In place of the study's own seed.")]
