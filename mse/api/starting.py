"""The command that writes a first study."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mse.api.common import folder_for, say, warn
from mse.compiled import announce_compilation
from mse.files.tables import TableSource

if TYPE_CHECKING:
    from mse.starting.folder import Started


def started(
    folder: str | Path, sources: Sequence[TableSource], catch: Sequence[str], index: Sequence[str], overwrite: bool
) -> "Started":
    from mse.starting.folder import start

    with announce_compilation(say):
        done = start(folder_for(folder), sources, catch=catch, index=index, overwrite=overwrite, say=say)
    warn(done.warnings)
    return done


def init(
    folder: str | Path,
    source: "TableSource | list[TableSource] | None" = None,
    *,
    catch: str | Sequence[str] = (),
    index: str | Sequence[str] = (),
    overwrite: bool = False,
) -> Path:
    """Write a small commented study in `folder`, and return the path of its study file.

    `source` is a table or DataFrame of year, catch and any indices, or a list of such; a model or fit file; or the
    folder of an import or a fit. Without one, the study is of the folder's own model or fit, or an invented stock.
    `catch` names a table's columns of catch, which are added up, and `index` those that are indices.
    """
    sources = [] if source is None else source if isinstance(source, list | tuple) else [source]
    catch, index = ([names] if isinstance(names, str) else names for names in (catch, index))
    return started(folder, sources, catch, index, overwrite).study
