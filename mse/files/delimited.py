"""The grid of cells in a text file: its lines, and which delimiter divides them."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from mse import limits
from mse.errors import InputError
from mse.files import aligned
from mse.files.grid import HEAD, Grid, Row, is_comment
from mse.files.header import find_header

Lines = Iterable[tuple[int, str]]
#: A ruled line under a header, or the fence round text that was copied from a page.
_RULE = re.compile(r"(?=.*(---|===|___))[-=_|+: \t]+|```\w*")
#: How R ends a print that leaves rows or columns out.
_CUT = re.compile(r"\d more (row|variable)|omitted \d+ row")


def _lines(text: str, where: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, split a piece at a time to spare memory."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + 2**16)
        lines = text[start : end if end >= 0 else None].split("\n")
        for line in (line for line in lines if len(line) > limits.COLUMNS):
            limits.check_count(max(map(line.count, ",;\t|")), limits.COLUMNS, "columns", where)
            limits.check_count(line.count(" "), 20 * limits.COLUMNS, "spaces in one line", where)
        yield from enumerate(lines, number)
        start, number = end + 1 if end >= 0 else len(text), number + len(lines)


def _is_passed_over(text: str) -> bool:
    start = text.lstrip(' "')
    return start[:1] in "#-=_|+`" and bool(
        not text or is_comment(start) or (len(text) < 2000 and _RULE.fullmatch(text))
    )


def _split(lines: Lines, delimiter: str, where: str, strict: bool) -> Iterator[Row]:
    first, line, text = 0, 0, ""

    def texts() -> Iterator[str]:
        nonlocal first, line, text
        for line, text in lines:
            first = first or line
            yield text + "\n"

    try:
        for row in csv.reader(texts(), delimiter=delimiter, skipinitialspace=True, strict=strict):
            first = 0
            if any(cells := list(map(str.strip, row))):
                yield Row(line, cells, text)
    except csv.Error as error:
        raise InputError(f'{where}, line {first}: a quote (") is out of place or is never closed: {error}') from None


def _grid(text: str, where: str, head: Lines, delimiter: str | re.Pattern[str]) -> Grid:
    def kept(start: int) -> Lines:
        commented = False
        for line, written in _lines(text, where):
            if line > start and not _is_passed_over(written):
                yield line, written
            elif line > start and grid.delimiter == " " and _CUT.search(written):
                raise InputError(f"{where}, line {line}: R left part of the table out of this print; use write.csv")
            elif line > start and not commented and re.match(r'[ "]*# ?\d', written):
                commented = True
                grid.notes.append(f"Left out: line {line} of {{file}}, and any other that starts with #.")

    if isinstance(delimiter, str):
        rows: list[Row] = []
        with suppress(InputError):  # the strict reading, which follows, names the fault
            rows.extend(_split(head, delimiter, where, strict=False))
        grid = Grid(where, delimiter, rows, lambda start: _split(kept(start), delimiter, where, strict=True))
    else:
        rows = list(aligned.split(head, delimiter))
        ruler = aligned.Ruler(rows, delimiter)
        grid = Grid(where, " ", rows, lambda start: aligned.split(kept(start), delimiter), place=ruler)
    return grid


def _has_delimiter(line: str) -> bool:
    return bool(re.search(r"[\t,;|]", re.sub(r"\([^()]*\)", "", line.strip())))


def _best(text: str, where: str, head: list[tuple[int, str]], declared: str | None) -> tuple[Grid, bool]:
    """The grid whose header and rows agree best, and whether that header names years or ages."""
    first = next((line for _, line in head if any(mark in line for mark in "\t;,")), "")
    marks = [declared] if declared else sorted(",;\t", key=first.count, reverse=True)
    others = [] if declared else [mark for mark in (*marks[1:], "|") if any(mark in line for _, line in head)]
    spaces = [] if declared or all(_has_delimiter(line) for _, line in head) else [aligned.PHRASES, aligned.WORDS]
    best, best_score = None, (False, 0.0, 0.0)
    tried: list[str | re.Pattern[str]] = [marks[0], *others, *spaces]
    for grid in (_grid(text, where, head, mark) for mark in tried):
        best = best or grid
        header = find_header(grid) if grid.head else None
        if header is None or max(len(row.cells) for row in (header.row, *header.below)) < 2:
            continue
        if grid.delimiter == " " and _has_delimiter(header.row.text):
            continue  # an empty cell between those would be lost
        if (score := (header.keyed, header.fit, header.share_of_values)) > best_score and score[:2] > (False, 0.5):
            best, best_score = grid, score
    assert best is not None
    return best, best_score[0]


def text_grid(text: str, where: str) -> Grid:
    """Empty lines and those that start with # are passed over, but a header may start with one."""
    limits.check_count(text.count("\n"), limits.ROWS, "lines", where)
    limits.check_count(max(map(text.count, ",;\t")), limits.CELLS, "cells", where)
    if re.match(r"\s*(<\?xml|<html|<!doctype|<table|%PDF|\{\\rtf|RDX\d)", text[:200], re.IGNORECASE):
        raise InputError(f"{where}: is a web page or a document, not a table; save the table as CSV or .xlsx")
    declared = re.match(r'"?sep=([^"\n])"?[ \t,;]*(\n|$)', text, re.IGNORECASE)
    lines = (each for each in islice(_lines(text, where), bool(declared), None) if each[1].strip(" \t,;"))
    head, comment = list[tuple[int, str]](), None
    for line, written in lines:
        if not _is_passed_over(written):
            head.append((line, written))
        elif not head:
            comment = line, written.replace("#", " ", 1)
        if len(head) == HEAD:
            break
    grid, keyed = _best(text, where, head, declared[1] if declared else None)
    if comment and not keyed:
        uncommented, keyed = _best(text, where, [comment, *head], declared[1] if declared else None)
        if keyed and find_header(uncommented).tops_only_numbers:
            return uncommented
    return grid
