"""Awatea input files. Awatea descends from Coleraine (Hilborn et al. 2003), whose manual describes most of them."""

from pathlib import Path

from mse.files.output import Bundle
from operating_models.importers.awatea.sheet import read_sheet
from operating_models.importers.awatea.translation import translate
from operating_models.importers.sources import files_beside, opening, the_only, to_number, within_range


def _is_input(path: Path) -> bool:
    """Whether a file opens with five switches and then the highest harvest rate."""
    words = [word for line in opening(path).replace('"', " ").split("\n") for word in line.partition("#")[0].split()]
    return len(words) > 6 and set(words[3:5]) <= {"0", "1"} and None not in map(to_number, words[:6])


@within_range
def read(path: Path) -> Bundle:
    """The file, or the only one in a folder, as a catch-at-age fit."""
    if path.is_dir():
        path = the_only([each for each in files_beside(path) if _is_input(each)], "Awatea input file", path)
    return translate(read_sheet(path))
