"""A result's tables as tidy CSV, written a block at a time."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mse import store
from mse.errors import InputError
from mse.files.output import make_room_for
from mse.report.scoresheet import Scoresheet
from mse.result import Result

Parts = tuple[pa.Schema, Iterable[pa.Table]]


def _whole(table: pd.DataFrame) -> Parts:
    whole = pa.Table.from_pandas(table, preserve_index=False)
    return whole.schema, [whole]


def _in_blocks(result: Result, sources: dict[str, Sequence[str | None]]) -> Parts:
    """Stored tables as one. Models may differ in their columns, and a row is blank in those that its model lacks."""
    runs = [(name, model, each) for model in result.operating_models for name in sources for each in sources[name]]
    firsts = [result._table(name, result._blocks(model, each)[0]).schema for name, model, each in runs]
    schema = pa.unify_schemas(sorted(firsts, key=lambda first: "procedure" not in first.names))

    def tables() -> Iterator[pa.Table]:
        for name, model, each in runs:
            for block in result._blocks(model, each):
                yield pa.concat_tables([schema.empty_table(), result._table(name, block)], promote_options="default")

    return schema, tables()


def _for_spreadsheets(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """NaN is blank, truth is in the capitals that R needs, and text that starts like a formula gets an apostrophe."""
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "TRUE", "FALSE")
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, r"^(\s*[=+\-@])", r"'\1")
    return column


def _tables(result: Result) -> dict[str, Parts]:
    metrics = pd.DataFrame(Scoresheet(result).described)[["name", "meaning", "unit", "at_least", "at_most"]]
    metrics["unit"] = metrics["unit"].replace("%", "share")
    tables = {name: _whole(getattr(result, name)) for name in (*store.SCORE_TABLES, "failures")}
    tables["metrics"] = _whole(metrics.rename(columns={"name": "metric"}))
    tables["trajectories"] = _in_blocks(result, {"trajectories": result.procedures})
    tables |= {name: _in_blocks(result, {name: [None]}) for name in ("history", "reference_points")}
    if result.manifest["study"]["at_age"]:
        tables["at_age"] = _in_blocks(result, {"history_at_age": [None], "at_age": result.procedures})
    return tables


def _header(columns: list[str]) -> bytes:
    return ",".join('"' + name.replace('"', '""') + '"' for name in columns).encode()


def _refuse_to_lose(path: Path, columns: list[str]) -> None:
    """Only an earlier export is replaced, which is known by the start of its header."""
    start = _header(columns[:2])
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(start)) != start:
                raise InputError(f"{path}: is there already, and is not from an export; choose another folder")


def export(result: Result, folder: Path) -> list[Path]:
    tables = {folder / f"{name}.csv": parts for name, parts in _tables(result).items()}
    for path, (schema, _) in tables.items():
        make_room_for(path)
        _refuse_to_lose(path, schema.names)
    for path, (schema, parts) in tables.items():
        partial = path.with_name(f".{path.name}.partial")
        try:
            with partial.open("wb") as file:
                file.write(_header(schema.names) + b"\n")
                for part in filter(len, parts):
                    table = pa.table([_for_spreadsheets(column) for column in part.columns], names=schema.names)
                    # In one chunk, since Arrow's writer puts out stray bytes for an empty one.
                    pyarrow.csv.write_csv(table.combine_chunks(), file, pyarrow.csv.WriteOptions(include_header=False))
            partial.replace(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        finally:
            partial.unlink(missing_ok=True)
    return list(tables)
