"""The grid of cells in an Excel workbook."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree
from xml.parsers import expat

from mse import limits
from mse.errors import InputError, unknown
from mse.files.grid import Grid, as_text, grid_of
from mse.files.header import find_header

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    SyntaxError,
    EOFError,
    OSError,
    LookupError,
    ValueError,
    RuntimeError,
)


class _Survey:
    """A sheet's extent, and the cells that calamine would pass off as empty: errors, and formulas with no value.

    Calamine makes room for the whole rectangle at once, so one stray cell far away could take all memory.
    """

    def __init__(self, sheet: IO[bytes], where: str, calculated: bool) -> None:
        self._unsaved = ("",) if calculated else ("", "0")
        self.where, self.height, self.width = where, 0, 0
        self.faults: dict[tuple[int, int], str] = {}
        self._row, self._column, self._type = 0, 0, ""
        self._columns: dict[str, int] = {}
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.ParseFile(sheet)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag[tag.find(":") + 1 :]
        if tag == "c":
            self._parser.CharacterDataHandler, self._type = None, attributes.get("t", "n")
            self._move_to(attributes.get("r"))
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag in ("v", "is", "f") and self._column:
            if self._row > self.height or self._column > self.width:
                self.height, self.width = max(self.height, self._row), max(self.width, self._column)
                limits.check_count(self.height * self.width, limits.SHEET_CELLS, "cells up to its last", self.where)
            if tag == "f" and self._type not in ("str", "inlineStr"):
                self.faults[self._row, self._column] = "=..."
            elif tag == "v" and (self._type == "e" or (self._row, self._column) in self.faults):
                self.faults[self._row, self._column] = "#ERROR" if self._type == "e" else "=..."
                self._parser.CharacterDataHandler = self._saved_value
        elif tag in ("mergeCells", "extLst"):  # past the cells, where an f is a rule's formula
            self._column = 0

    def _move_to(self, reference: str | None) -> None:
        if reference is None:
            self._column += 1
            return
        letters = reference.rstrip("0123456789")
        if letters not in self._columns:
            if not re.fullmatch("[A-Za-z]{1,3}", letters):
                raise ValueError(reference)
            self._columns[letters] = sum((int(letter, 36) - 9) * 26**n for n, letter in enumerate(letters[::-1]))
        self._row, self._column = int(reference[len(letters) :]), self._columns[letters]

    def _saved_value(self, text: str) -> None:
        self._parser.CharacterDataHandler = None
        if self._type == "e":
            self.faults[self._row, self._column] = text
        elif text.strip() not in self._unsaved:
            del self.faults[self._row, self._column]


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        if not isinstance(error, (CalamineError, *_DAMAGE)) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{path}: the workbook is cut short or damaged; open it, and save it again") from None


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError(f"{path}: is not an .xlsx workbook; save the table as .xlsx or CSV")
    if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(f"{path}: unpacks to more than {limits.UNPACKED_BYTES // 1_000_000:,} MB")
    if archive.testzip():  # also finds a part that is larger than it claims
        raise zipfile.BadZipFile
    for part in (part for part in archive.infolist() if part.filename.lower().endswith("sharedstrings.xml")):
        with archive.open(part) as strings:
            if any(int(count) > part.file_size for count in re.findall(rb"uniqueCount=.(\d+)", strings.read(4000))):
                raise zipfile.BadZipFile


def _sheets(archive: zipfile.ZipFile) -> dict[str, tuple[str, bool]]:
    """The part of the archive that holds each worksheet, and whether it is shown."""
    links = {link.get("Id"): link.attrib for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))}
    sheets = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = links[{key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]]
        if link["Type"].endswith("worksheet"):
            part = posixpath.normpath(posixpath.join("/xl", link["Target"])).lstrip("/")
            sheets[sheet.attrib["name"]] = part, sheet.get("state", "visible") == "visible"
    return sheets


def _grid(raw: bytes, archive: zipfile.ZipFile, part: str, name: str, where: str) -> Grid:
    from python_calamine import CalamineWorkbook

    # A program that cannot work formulas out saves 0 for each, and asks the spreadsheet to do it on opening.
    calculated = not re.search(rb"fullCalcOnLoad=.(1|true)", archive.read("xl/workbook.xml"))
    with archive.open(part) as xml:
        survey = _Survey(xml, where, calculated)
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(raw)).get_sheet_by_name(name)
    values: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    if survey.faults:
        values += [[] for _ in range(survey.height - len(values))]
        for row in values:
            row += [""] * (survey.width - len(row))
    for (line, column), fault in survey.faults.items():
        values[line - 1][column - 1] = fault
    return grid_of(where, lambda: ((line, list(map(as_text, row))) for line, row in enumerate(values, start=1)))


def _holds_table(grid: Grid) -> bool:
    header = find_header(grid) if grid.head else None
    return header is not None and (header.keyed or (header.plausible and len(header.below) > 1))


def sheet_grid(raw: bytes, path: Path, sheet: str | None) -> tuple[Grid, str]:
    """The cells of the sheet of that name, or else of the only one that holds a table; and its name."""
    if raw.startswith(OLD_EXCEL):
        raise InputError(f"{path}: is an old .xls workbook, or has a password; save it as .xlsx with none, or as CSV")
    with _refusing_damage(path), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_archive(archive, path)
        sheets = _sheets(archive)
        if sheet is None:
            names = [name for name, (_, shown) in sheets.items() if shown]
        elif not (names := [name for name in sheets if name.strip().lower() == sheet.strip().lower()]):
            raise InputError(f"{path}: {unknown('sheet', sheet, sheets)}")
        tables: dict[str, Grid] = {}
        for name in names:
            grid = _grid(raw, archive, sheets[name][0], name, f"{path}, sheet '{name}'")
            if len(names) == 1 or _holds_table(grid):
                tables[name] = grid
            if len(tables) > 1:
                break
    if len(tables) != 1:
        raise InputError(
            f"{path}: has the sheets {', '.join(names)}; "
            f'say which to read, as in "{path.name}#sheet={next(iter(tables or names), "NAME")}"'
        )
    ((name, grid),) = tables.items()
    if len(names) > 1:
        grid.notes.append(f"Assumed: '{name}' is the sheet to read in {path.name}, as no other holds a table.")
    return grid, name
