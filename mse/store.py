"""A result folder on disk: its layout, its manifest, and its tables."""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mse.blocks import BLOCK_SIZE, Block
from mse.errors import InputError
from mse.files.text import read_text
from mse.files.toml import FORMAT, check_format
from mse.settings import Settings, describe
from mse.storing import staging
from mse.study import Study

MANIFEST = "manifest.json"

SCORE_TABLES = ("performance", "differences", "reference_set", "reference_differences")

#: All that a run writes. Nothing else in the folder is ever touched.
CONTENTS = (
    MANIFEST,
    *("trajectories", "history", "reference_points", "at_age", "history_at_age"),
    *(f"{table}.{form}" for table in SCORE_TABLES for form in ("parquet", "csv")),
    *("pass_marks.csv", "added_metrics.csv", "report.html"),
)

#: Present only until a study's run has finished: a note for people, and the blocks saved so far.
UNFINISHED_NOTE, UNFINISHED_BLOCKS = "UNFINISHED.txt", ".unfinished-blocks"

WAY_OUT = "choose another folder, or replace it with --overwrite (overwrite=True in Python)"
RESUME = "The same command resumes it."


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("fishmse", "numpy", "scipy", "numba", "pyarrow", "pandas")}
    return {"python": platform.python_version(), **packages}


def _defaults(value: Any) -> Iterator[tuple[str, bool]]:
    """Each setting, as Class.key, and whether it was left out."""
    if isinstance(value, Settings):
        for key in type(value).model_fields:
            yield f"{type(value).__qualname__}.{key}", key not in value.model_fields_set
            yield from _defaults(getattr(value, key))
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _defaults(item)


def describes_same(old: Any, new: Any, defaults: list[str]) -> bool:
    """Whether two descriptions agree, but for `defaults` that the release which wrote the old one did not have."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(describes_same(*pair, defaults) for pair in zip(old, new, strict=True))
    if not isinstance(old, dict) or not isinstance(new, dict):
        return json.dumps(old) == json.dumps(new) or old == new
    keys = [key for key in new if key in old or f"{new.get('class')}.{key}" not in defaults]
    same_keys = set(keys) == set(old) if "class" in new else keys == list(old)
    return same_keys and all(describes_same(old[key], new[key], defaults) for key in keys)


def _fingerprint(resolved: dict[str, Any]) -> str:
    """It leaves out the number of replicates, which changes no replicate's own numbers."""
    identity = json.dumps({key: value for key, value in resolved.items() if key != "replicates"})
    return hashlib.sha256(identity.encode()).hexdigest()


def describe_run(kind: str, settings: Settings) -> dict[str, Any]:
    """The start of a manifest of a "study", "fit" or "decision"."""
    resolved = describe(settings)
    given = set(_defaults(settings))
    return {
        "format": FORMAT,
        "kind": kind,
        "fingerprint": _fingerprint(resolved),
        **{key: resolved[key] for key in ("seed", "replicates") if key in resolved},
        "versions": dict(versions()),
        kind: resolved,
        "defaults": sorted(key for key, left_out in given if left_out and (key, False) not in given),
    }


def new_manifest(study: Study, caveats: list[str]) -> dict[str, Any]:
    """The record of a study's run."""
    return describe_run("study", study) | {
        "block_size": BLOCK_SIZE,
        "unit": study.base.catch_unit(),
        "stocks": list(study.base.stock_names),
        "meanings": {name: metric.full_meaning() for name, metric in study.metrics.items()},
        "caveats": caveats,
    }


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    staging.write_bytes(folder / MANIFEST, json.dumps(manifest, indent=1, ensure_ascii=False).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of a finished result."""
    path = folder / MANIFEST
    staging.recover(folder)
    if not path.is_file():
        if (folder / UNFINISHED_BLOCKS).exists():
            raise InputError(f"{folder}: not a finished result: its run was stopped, or is still going. {RESUME}")
        raise InputError(f"{folder}: not a finished result, as it has no {MANIFEST}")
    try:
        manifest = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: damaged: {error}") from None
    if not isinstance(manifest, dict) or "format" not in manifest:
        raise InputError(f"{path}: not the manifest of a result")
    check_format(manifest["format"], path)
    return manifest


def series_name(manifest: dict[str, Any], model: str, procedure: str | None) -> str:
    """Files are named by position in the study, so that users' names need not be valid in a path."""
    name = f"m{list(manifest['study']['operating_models']).index(model) + 1:03d}"
    return name if procedure is None else f"{name}-p{list(manifest['study']['procedures']).index(procedure) + 1:04d}"


def block_file(table: str, manifest: dict[str, Any], block: Block) -> str:
    """Its path within the folder, under which the manifest has its checksum."""
    return f"{table}/{series_name(manifest, block.model, block.procedure)}-r{block.first:08d}.parquet"


def blocks_of(manifest: dict[str, Any], model: str, procedure: str | None) -> list[Block]:
    """The blocks in which a result holds one model under one procedure."""
    size, total = manifest["block_size"], manifest["replicates"]
    return [Block(model, procedure, first, min(first + size - 1, total)) for first in range(1, total + 1, size)]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def encode(table: pa.Table) -> bytes:
    """A block as Parquet. Dictionaries and statistics of measurements would take most of the time, and save nothing."""
    labels = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=labels, write_statistics=labels)
    return sink.getvalue().to_pybytes()


def read_checked(path: Path, expected: str | None, columns: list[str] | None = None) -> pa.Table:
    """A Parquet file, which must have the `expected` checksum if there is one."""
    try:
        content = path.read_bytes()
        if expected in (None, checksum(content)):
            return pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(columns, use_threads=False)
    except (OSError, pa.ArrowException):
        pass
    raise InputError(f"{path}: missing or damaged, or replaced since it was loaded; run the study again to mend it")


def read_block(
    folder: Path, table: str, manifest: dict[str, Any], block: Block, columns: list[str] | None = None
) -> pa.Table:
    """A block's rows of a table. Release 0.1.0 recorded no checksums."""
    file = block_file(table, manifest, block)
    return read_checked(
        folder / file, manifest["checksums"].get(file, "") if "checksums" in manifest else None, columns
    )


def write_table(path: Path, table: pa.Table) -> None:
    staging.write_bytes(path, encode(table))


def _same_run(old: dict[str, Any], new: dict[str, Any]) -> bool:
    if old.get("fingerprint") == new["fingerprint"]:
        return True
    was, now = (manifest.get(new.get("kind", "")) for manifest in (old, new))
    if not isinstance(was, dict) or not isinstance(now, dict) or new["fingerprint"] != _fingerprint(now):
        return False
    return describes_same(was | {"replicates": 0}, now | {"replicates": 0}, new["defaults"])


def refuse_to_lose(folder: Path, manifest: dict[str, Any], contents: tuple[str, ...] = CONTENTS) -> None:
    """Raise unless this result holds all that the folder holds now."""
    staging.recover(folder)
    present = [name for name in contents if (folder / name).exists()]
    if not present:
        return
    try:
        old = read_manifest(folder)
    except InputError as error:
        cause = f" ({error})" if (folder / MANIFEST).exists() else ""  # such as a newer format
        raise InputError(f"{folder}: already holds {present[0]}, from something else{cause}; {WAY_OUT}") from None
    if not _same_run(old, manifest):
        raise InputError(f"{folder}: holds the result of a different {old.get('kind', 'run')} or seed; {WAY_OUT}")
    if old.get("replicates", 0) > manifest.get("replicates", 0):
        raise InputError(f"{folder}: holds the same with more replicates ({old['replicates']}); {WAY_OUT}")


def staged(folder: Path, contents: tuple[str, ...] = CONTENTS) -> AbstractContextManager[Path]:
    """A place to build a result, which replaces `contents` of the folder only once it is whole."""
    return staging.staged(folder, contents)
