"""The largest inputs that are accepted. Each is far above real use; docs/tables.md lists them."""

from mse.errors import InputError

#: The bytes of a file, and of what a gzipped file or a workbook unpacks to.
FILE_BYTES = 200_000_000
UNPACKED_BYTES = 500_000_000
#: The rows, columns and cells of a table; and the cells of a sheet, from A1 to the last that holds something.
ROWS = 20_000_000
COLUMNS = 100_000
CELLS = 100_000_000
SHEET_CELLS = 30_000_000
#: The oldest age, and the last calendar year.
AGE = 1000
YEAR = 9999
PROJECTION_YEARS = 2000
REPLICATES = 10_000_000
#: The models, or procedures, that one grid of a study may make.
GRID = 100


def check_count(count: int, most: int, what: str, where: object) -> None:
    """Refuse a `count` of `what` above `most`, before room is made for them."""
    if count > most:
        raise InputError(f"{where}: has {count:,} {what}, and the most is {most:,}")


def check_table(rows: int, columns: int, where: object) -> None:
    check_count(rows, ROWS, "rows", where)
    check_count(columns, COLUMNS, "columns", where)
    check_count(rows * columns, CELLS, "cells", where)
