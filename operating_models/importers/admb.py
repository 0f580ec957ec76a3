"""The input files of AD Model Builder programs: numbers in a fixed order, among comments that mean nothing to them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.files.text import read_text
from operating_models.importers.sources import to_number


@dataclass(frozen=True, eq=False)
class Sheet:
    """Each part of a file by name."""

    path: Path
    parts: dict[str, Floats]
    comments: list[str]

    def __getitem__(self, name: str) -> Floats:
        return self.parts[name]

    def count(self, name: str) -> int:
        return int(self.parts[name].item())


class Reader:
    """Takes the parts of `what` kind of file in turn. The characters in `spaces` separate numbers too."""

    def __init__(self, path: Path, what: str, spaces: str) -> None:
        self.sheet, self.position, self.what = Sheet(path, {}, []), 0, what
        self.words: list[tuple[int, str]] = []
        for number, line in enumerate(read_text(path).translate(dict.fromkeys(map(ord, spaces), " ")).split("\n"), 1):
            values, _, comment = line.partition("#")
            self.words += [(number, word) for word in values.split()]
            if comment.strip():
                self.sheet.comments.append(comment.strip())

    def rewind(self) -> None:
        self.position = 0
        self.sheet.parts.clear()

    def fault(self, position: int, cause: str) -> InputError:
        return InputError(f"{self.sheet.path}, line {self.words[position][0]}: {cause}")

    def take(self, name: str, *shape: int) -> Floats:
        size, first = math.prod(shape), self.position
        if first + size > len(self.words):
            raise InputError(f"{self.sheet.path}: ends before its {name}; it is cut short, or is not {self.what}")
        values = np.empty(size)
        for i, (_, word) in enumerate(self.words[first : first + size]):
            if (value := to_number(word)) is None:
                raise self.fault(first + i, f"expected a number in the {name}, not '{word:.20}'")
            values[i] = value
            self.position += 1
        self.sheet.parts[name] = values.reshape(shape)
        return self.sheet[name]

    def wholes(self, name: str, low: int, high: int, *shape: int) -> list[int]:
        values = self.take(name, *shape).ravel()
        for i in np.flatnonzero((values % 1 != 0) | (values < low) | (values > high)):
            cause = f"the {name} should be a whole number from {low} to {high}, not {values[i]:g}"
            raise self.fault(self.position - len(values) + int(i), cause)
        return [int(value) for value in values]

    def whole(self, name: str, low: int, high: int) -> int:
        return self.wholes(name, low, high)[0]

    def each(self, names: str, *shape: int) -> None:
        for name in names.split(", "):
            self.take(name, *shape)
