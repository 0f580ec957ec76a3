"""The blocks that a folder holds, finished or not, and which of them a run can use.

A run saves each block in the folder's unfinished blocks, under a name that gives its identity, its replicates and its
checksum. The result is then put together from links to those and to the blocks of the last finished result.
"""

import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mse import store
from mse.blocks import Block
from mse.errors import InputError
from mse.storing.identity import Series, changed_input, identities, label, record_of, series_of
from mse.storing.staging import write_bytes

_NAME = re.compile(r"(\w+)-(\d+)-(\d+)-(\w+)-(\w+)\.parquet")

_NOTE = """\
A run into this folder has not finished: it is still going, or it was stopped.
The same command resumes it, and removes this note.
Any tables and report here are those of the last run that finished, and not of this one.
"""


@dataclass(frozen=True)
class Piece:
    """Replicates `first` to `last` of a series, with the file and the checksum of each of its tables."""

    first: int
    last: int
    files: dict[str, tuple[Path, str]]

    def is_sound(self) -> bool:
        try:
            return all(store.checksum(path.read_bytes()) == checksum for path, checksum in self.files.values())
        except OSError:
            return False


def save(pool: Path, identity: str, block: Block, tables: Mapping[str, bytes]) -> Piece:
    """Write a block among the unfinished ones. Any process on this machine may."""
    files = {}
    for table, content in tables.items():
        checksum = store.checksum(content)
        files[table] = (pool / f"{identity}-{block.first}-{block.last}-{table}-{checksum}.parquet", checksum)
        write_bytes(files[table][0], content, os.getpid())
    return Piece(block.first, block.last, files)


def _tables(manifest: dict[str, Any], procedure: str | None) -> tuple[str, ...]:
    *always, at_age = ("trajectories", "at_age") if procedure else ("history", "reference_points", "history_at_age")
    return (*always, at_age) if manifest["study"]["at_age"] else tuple(always)


def _recorded(folder: Path) -> dict[str, Any] | None:
    """The manifest of a study, if there is one that identifies its blocks."""
    with suppress(InputError, LookupError, TypeError):
        manifest = store.read_manifest(folder)
        if identities(manifest) and manifest["fingerprint"] and manifest["block_size"] > 0:
            return manifest
    return None


def _asks_the_same(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """To overwrite a result with itself can only be a request to compute it afresh."""
    return all(old[key] == new[key] for key in ("fingerprint", "replicates", "series"))


class SavedBlocks:
    """The blocks for the run that `manifest` describes. The caller holds the folder's lock."""

    def __init__(self, folder: Path, manifest: dict[str, Any], overwrite: bool) -> None:
        """Refuses, unless `overwrite`, a run whose result would not hold all that is in the folder."""
        self.folder, self.manifest, self.pool = folder, manifest, folder / store.UNFINISHED_BLOCKS
        self.identities = identities(manifest)
        #: The blocks, or the ends of blocks, that are still to compute.
        self.missing: list[Block] = []
        self._pieces: dict[tuple[str, int], list[Piece]] = defaultdict(list)  # by identity and first replicate
        self._parts: dict[Block, list[Piece]] = {}
        self._damaged = 0
        finished, stopped = _recorded(folder), _recorded(self.pool)
        self._earlier = [old for old in (finished, stopped) if old is not None]
        if not overwrite:
            self._refuse_to_lose(finished, stopped)
        if finished is not None and not (overwrite and _asks_the_same(finished, manifest)):
            self._find_finished(finished)
        self._find_unfinished()
        for series in self.identities:
            for block in store.blocks_of(manifest, *series):
                self._match(block)
        self.missing.sort(key=lambda block: block.first)

    def _refuse_to_lose(self, finished: dict[str, Any] | None, stopped: dict[str, Any] | None) -> None:
        if finished is None:
            store.refuse_to_lose(self.folder, self.manifest)
        else:
            self._refuse_to_drop("the result", finished, dict.fromkeys(series_of(finished), finished["replicates"]))
        if stopped is not None:
            reached: dict[str, int] = defaultdict(int)
            for _, (identity, _, last, _, _) in self._unfinished_files():
                reached[identity] = max(reached[identity], int(last))
            held = {series: reached[identity] for series, identity in identities(stopped).items()}
            self._refuse_to_drop("an unfinished run", stopped, {s: last for s, last in held.items() if last and s[1]})

    def _refuse_to_drop(self, what: str, old: dict[str, Any], replicates: dict[Series, int]) -> None:
        for series, count in replicates.items():
            cause = changed_input(old, self.manifest, series)
            if cause is None and old["study"]["at_age"] and not self.manifest["study"]["at_age"]:
                cause = "it has numbers at age"
            if cause is not None:
                raise InputError(f"{self.folder}: holds {what} of a different study or seed ({cause}); {store.WAY_OUT}")
            if count > self.manifest["replicates"]:
                raise InputError(f"{self.folder}: holds the same with more replicates ({count}); {store.WAY_OUT}")

    def _find_finished(self, old: dict[str, Any]) -> None:
        checksums = old.get("checksums", {})
        for series, identity in identities(old).items():
            for block in store.blocks_of(old, *series) if self.identities.get(series) == identity else ():
                names = {table: store.block_file(table, old, block) for table in _tables(old, block.procedure)}
                files = {table: (self.folder / name, checksums.get(name, "")) for table, name in names.items()}
                self._pieces[identity, block.first].append(Piece(block.first, block.last, files))

    def _unfinished_files(self) -> Iterator[tuple[Path, tuple[str, ...]]]:
        for path in self.pool.glob("*.parquet"):
            if parts := _NAME.fullmatch(path.name):
                yield path, parts.groups()

    def _find_unfinished(self) -> None:
        found: dict[tuple[str, int, int], dict[str, tuple[Path, str]]] = defaultdict(dict)
        for path, (identity, first, last, table, checksum) in self._unfinished_files():
            found[identity, int(first), int(last)][table] = (path, checksum)
        tables = {identity: set(_tables(self.manifest, series[1])) for series, identity in self.identities.items()}
        for (identity, start, end), files in found.items():
            if files.keys() == tables.get(identity) and start <= end:
                self._pieces[identity, start].append(Piece(start, end, files))

    def _match(self, block: Block) -> None:
        """Cover as much of a block as sound pieces can, from its start."""
        identity, first, parts = self.identities[block.model, block.procedure], block.first, []
        while first <= block.last:
            candidates = sorted(self._pieces.get((identity, first), ()), key=lambda piece: -piece.last)
            piece = next(filter(Piece.is_sound, candidates), None)
            if piece is None:
                self._damaged += bool(candidates)
                self.missing.append(replace(block, first=first))
                break
            parts.append(piece)
            first = piece.last + 1
        self._parts[block] = parts

    def account(self) -> Iterator[str]:
        """Sentences on what is reused, and on what is there and cannot be."""
        total = self.manifest["replicates"] * sum(procedure is not None for _, procedure in self.identities)
        new = sum(len(block.replicates) for block in self.missing if block.procedure is not None)
        if new < total:
            yield (
                f"Reusing {total - new:,} of {total:,} simulations (replicates by models by procedures) saved in "
                f"{self.folder}; {new:,} to compute."
            )
        if self._damaged:
            yield f"Saved blocks that are damaged or missing, and are computed again: {self._damaged}."
        if any(old[key] != self.manifest[key] for old in self._earlier for key in ("versions", "source")):
            yield "Blocks saved by other versions of fishmse or its packages are computed again."
        untraced = [series for series in self.identities if not record_of(self.manifest, series)["traced"]]
        if untraced and self._earlier:
            yield f"Nothing is reused for {label(untraced[0])}: not all that its code depends on can be traced."

    @contextmanager
    def unfinished(self) -> Iterator[None]:
        """Mark the folder while the run lasts. One that stops before it has saved anything of use leaves no trace."""
        try:
            self.pool.mkdir(exist_ok=True)
            write_bytes(self.folder / store.UNFINISHED_NOTE, _NOTE.encode())
            store.write_manifest(self.pool, self.manifest)
            yield
        except BaseException:
            if not any(self.pool.glob("*-trajectories-*.parquet")):
                shutil.rmtree(self.pool, ignore_errors=True)
                (self.folder / store.UNFINISHED_NOTE).unlink(missing_ok=True)
            raise

    def add(self, block: Block, piece: Piece) -> None:
        """Take note of one of the `missing` blocks, now saved."""
        first = block.first - (block.first - 1) % self.manifest["block_size"]
        self._parts[replace(block, first=first)].append(piece)

    def assemble(self, stage: Path) -> dict[str, str]:
        """Put every block in its place in a result, and return the checksums of the files."""
        checksums = {}
        for table in {*_tables(self.manifest, None), *_tables(self.manifest, "any")}:
            (stage / table).mkdir()
        for block, parts in self._parts.items():
            for table in _tables(self.manifest, block.procedure):
                name = store.block_file(table, self.manifest, block)
                if len(parts) == 1 and parts[0].last == block.last:
                    source, checksums[name] = parts[0].files[table]
                    _link(source, stage / name)
                else:
                    content = store.encode(self._joined([part.files[table] for part in parts], block.last))
                    write_bytes(stage / name, content)
                    checksums[name] = store.checksum(content)
        return checksums

    def _joined(self, files: list[tuple[Path, str]], last: int) -> pa.Table:
        """Pieces of a block as one table, with its rows in the order that one simulation would give."""
        rows = pa.concat_tables([store.read_checked(*file) for file in files], promote_options="default")
        rows = rows.filter(pc.field("replicate") <= last)
        stocks = pc.unique(rows["stock"]).to_pylist() if self.manifest["stocks"] else []
        return pa.concat_tables([rows.filter(pc.field("stock") == stock) for stock in stocks]) if stocks else rows


def _link(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:  # a disk without links
        shutil.copyfile(source, target)
