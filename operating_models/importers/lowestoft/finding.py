"""Which file of a folder holds what."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mse.errors import InputError
from mse.files.tables import read_table
from operating_models.importers.lowestoft import files
from operating_models.importers.lowestoft.plain import read_plain
from operating_models.importers.lowestoft.quantities import (
    CODES,
    ERRORS,
    AtAge,
    Q,
    by_label,
    by_short_name,
    by_title,
    words_of,
)
from operating_models.importers.sources import files_beside, listing, opening, the_only

#: How sure each sign is. A name that is all "cn" beats one with "cn" in it, such as a single fleet's cn_A.
_ENDING, _PLACE, _CODE, _TITLE, _WORD, _NAME = range(6)
_PLACES = (Q.TOTAL, Q.CATCH, Q.CATCH_WEIGHT, Q.WEIGHT, Q.M, Q.MATURITY, Q.F_BEFORE, Q.M_BEFORE)
_TEXT, _TABLES = ("", ".dat", ".txt"), (".csv", ".tsv", ".xlsx")


class _Claim(NamedTuple):
    path: Path
    quantity: Q
    sureness: int
    read: Callable[[], Any]


@dataclass(eq=False)
class FileSet:
    """What was found from `source`, a file or a folder."""

    source: Path
    held: dict[Q, AtAge] = field(default_factory=dict)
    surveys: list[files.Survey] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    used: dict[Path, list[Q]] = field(default_factory=dict)


def _by_name(path: Path) -> tuple[Q | None, int]:
    """Tables such as logN.csv and f_se.csv have the shape of the estimates, but are not them."""
    stem = path.stem if path.suffix.lower() in (*_TEXT, *_TABLES) else path.name
    quantity, sureness = _by_stem(stem)
    if quantity in (Q.N, Q.F) and ("log" in words_of(stem) or words_of(stem)[-1] in ERRORS):
        return Q.OTHER, _ENDING
    return quantity, sureness


def _by_stem(stem: str) -> tuple[Q | None, int]:
    if whole := by_short_name("".join(words_of(stem))):
        return whole, _NAME
    if phrase := by_title(stem):
        return phrase, _WORD
    for word in sorted(words_of(stem), key=lambda word: len(word) == 1):
        if (quantity := by_short_name(word)) and word not in ("west", "w", "fleet"):  # too often part of a stock's name
            return quantity, _WORD if len(word) > 1 else _ENDING
    return None, _ENDING


def _matrices(texts: dict[Path, str], places: dict[Path, Q]) -> Iterator[_Claim]:
    """A code counts only if no other file has it."""
    headings = {path: files.heading(text) for path, text in texts.items()}
    uses = Counter(code for _, code in headings.values())
    codes = CODES | {12: Q.N if uses[11] else Q.F if uses[13] else Q.OTHER}
    codes |= {2: Q.LANDINGS} if uses[25] or uses[22] else {}
    codes |= {3: Q.LANDED_WEIGHT} if uses[26] or uses[23] else {}
    for path, (title, code) in headings.items():
        coded = codes.get(code or 0) if uses[code] == 1 else None
        standard = coded if places.get(path) is coded else None  # titles are free text, so these two outweigh one
        signs = [(standard or by_title(title), _TITLE), (coded, _CODE), (places.get(path), _PLACE), _by_name(path)]
        signs.append((by_short_name(path.stem.lower()[-2:]), _ENDING))
        known = [(quantity, sureness) for quantity, sureness in signs if quantity and quantity is not Q.SURVEYS]
        quantity, sureness = max(known, key=lambda sign: sign[1], default=(Q.OTHER, _ENDING))
        yield _Claim(path, quantity, sureness, partial(files.read_matrix, path))


def _refuse(error: InputError) -> None:
    raise error


def _others(path: Path, text: str, needed: bool) -> Iterator[_Claim]:
    """A survey file or a plain table. One that is damaged is refused, if its name or header says that it belongs."""
    (own, sureness), tabular = _by_name(path), path.suffix.lower() in _TABLES
    if files.is_surveys(text) or (own is Q.SURVEYS and not tabular):
        yield _Claim(path, Q.SURVEYS, sureness if own is Q.SURVEYS else _TITLE, partial(files.read_surveys, path))
        return
    if own in (Q.OTHER, Q.SURVEYS):
        return
    try:
        found = read_plain(read_table(path), own)
    except InputError as as_table:
        error = as_table
        header = re.split(r"[,;\s]+", " ".join(text.split("\n")[:10]))[:2000]
        named = own is not None and sureness > _ENDING
        if not tabular and not {"year", "age"} & set(words_of(text.partition("\n")[0])[:2]) and (needed or named):
            try:
                files.read_matrix(path)
            except InputError as as_lowestoft:
                error = as_lowestoft
        if needed or {Q.N, Q.F} <= set(map(by_label, header)):
            raise error from None
        if own and named:  # it matters only if no surer file holds the same
            yield _Claim(path, own, sureness, partial(_refuse, error))
        return
    for quantity, values in found:
        yield _Claim(path, quantity, sureness if quantity is own else _TITLE, partial(lambda read: read, values))


def _listed(index: Path, beside: list[Path], notes: list[str]) -> dict[Path, Q]:
    """The files of an index, by their places. Their folders are often those of another computer."""
    found = {}
    for place, name in enumerate(files.listed_files(opening(index)) or ()):
        *folders, last = re.split(r"[/\\]", name)
        near = []
        with suppress(OSError, InputError):
            near = files_beside(index.parent.joinpath(*folders, "any")) if folders else []
        if file := next((file for file in (*near, *beside) if file.name.lower() == last.lower()), None):
            found[file] = _PLACES[place] if place < len(_PLACES) else Q.OTHER
        elif "." in name and place in range(1, len(_PLACES)):
            raise InputError(f"{index}: lists '{name:.80}', which is not there")
        elif "." in name:
            notes.append(f"Left out: '{name:.80}', which {index.name} lists but is not there.")
    return found


def _of_one_stock(claims: list[_Claim], path: Path) -> list[_Claim]:
    """Where a folder holds the sets of two stocks, the one whose names start as the given file's does."""
    for start in (path.name.lower()[:length] for length in range(len(path.stem), 2, -1)):
        inside = [claim for claim in claims if claim.path.name.lower().startswith(start)]
        twice = {claim.quantity for claim in inside} & {claim.quantity for claim in claims if claim not in inside}
        if {Q.M, Q.MATURITY} <= twice:
            return inside
    return claims


def _claims(path: Path, notes: list[str]) -> tuple[list[_Claim], set[Path], list[Path]]:
    """Each file's claims, the files that an index lists, and all that might have held something."""
    beside = files_beside(path)
    texts = {file: opening(file) for file in beside}
    indexes = [file for file, text in texts.items() if files.listed_files(text)]
    if len(indexes) > 1 and not path.is_dir():
        indexes = [file for file in indexes if file == path or path.name.lower() in texts[file].lower()]
    places = _listed(the_only(indexes, "Lowestoft index file", path), beside, notes) if indexes else {}
    texts |= {file: opening(file) for file in places if file not in texts}
    matrices = {file: text for file, text in texts.items() if files.is_matrix(text)}
    claims = list(_matrices({file: text for file, text in matrices.items() if file in places}, places))
    claims += _matrices({file: text for file, text in matrices.items() if file not in places}, {})
    candidates = list(matrices)
    for file, text in texts.items():
        needed = file == path or places.get(file, Q.OTHER) is not Q.OTHER
        likely = needed or file.suffix.lower() in (*_TEXT, *_TABLES) or files.is_surveys(text)
        if likely and file not in matrices and not files.listed_files(text):
            claims += _others(file, text, needed)
            candidates.append(file)
    if path in candidates and not any(claim.path == path for claim in claims):
        raise InputError(f"{path}: is neither a Lowestoft file nor a table whose name or columns say what it holds")
    return claims if path.is_dir() else _of_one_stock(claims, path), set(places), candidates


def find_set(path: Path) -> FileSet:
    """For each quantity, the surest file. A file that an index lists comes first, and then the one that was named."""
    found = FileSet(path)
    claims, listed, candidates = _claims(path, found.notes)

    def rank(claim: _Claim) -> tuple[bool, bool, int]:
        named = claim.path == path and claim.quantity not in (Q.CATCH, Q.CATCH_WEIGHT)  # one fleet's is not the catch
        return claim.path in listed, named, claim.sureness

    for quantity in (quantity for quantity in Q if quantity is not Q.OTHER):
        rivals = [claim for claim in claims if claim.quantity is quantity]
        best = [claim for claim in rivals if rank(claim) == max(map(rank, rivals))]
        if quantity is Q.SSB:  # another run's would be no check on this one
            best = [c for c in rivals if Q.N in found.used.get(c.path, ()) or _by_name(c.path)[0] is Q.SSB][:1]
        if len(best) > 1 and quantity is not Q.SURVEYS:
            raise InputError(
                f"{path}: {listing(claim.path.name for claim in best)} each hold {quantity}. Name a file of the set "
                "that you want, or keep only one; a catch by fleet is not supported, so sum the fleets"
            )
        for claim in best:
            found.used.setdefault(claim.path, []).append(quantity)
            if quantity is Q.SURVEYS:
                surveys, notes = claim.read()
                found.surveys += surveys
            else:
                found.held[quantity] = claim.read()
                notes = found.held[quantity].notes
            found.notes += notes
    if not found.used:
        raise InputError(f"{path}: holds no Lowestoft files, and no tables of N and F at age")
    if unused := [file.name for file in sorted(candidates) if file not in found.used]:
        found.notes.append(f"Left out: {listing(unused)}.")
    return found
