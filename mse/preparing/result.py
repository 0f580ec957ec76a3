"""What each method returns, and its files."""

import io
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import tomli_w

from mse.errors import InputError
from mse.files.output import make_room_for, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """An index, a composition or a fitted curve.

    `table` is the result, and `details` are further tables by name. `stock` holds a curve as keys of a model's or a
    fit's [stock] table. `notes` say what was assumed, and count the records that were left out.
    """

    name: str
    table: pd.DataFrame
    details: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    _draw: Callable[["Prepared"], "Figure"]
    _inputs: tuple[Path, ...]
    stock: dict[str, Any] | None = None

    def __repr__(self) -> str:
        rows = self.table.to_string(index=False, na_rep="", float_format="{:.5g}".format, max_cols=16)
        return "\n".join([rows, "", *(f"- {note}" for note in self.notes)])

    def plot(self) -> "Figure":
        """The result against the records, as a matplotlib figure."""
        from mse.report.style import house_style

        with house_style():
            return self._draw(self)

    def _contents(self) -> dict[str, bytes]:
        contents = {}
        with tempfile.TemporaryDirectory() as folder:
            for suffix, table in {"": self.table, **{f"_{key}": each for key, each in self.details.items()}}.items():
                write_csv(table, Path(folder, "table.csv"))
                contents[f"{self.name}{suffix}.csv"] = Path(folder, "table.csv").read_bytes()
        if self.stock is not None:
            lines = "# For the [stock] table of a model file or a fit file.\n" + tomli_w.dumps({"stock": self.stock})
            contents[f"{self.name}.toml"] = lines.encode()
        picture = io.BytesIO()
        self.plot().savefig(picture, format="png", dpi=130)
        notes = "".join(f"{note}\n" for note in self.notes)
        return contents | {f"{self.name}.png": picture.getvalue(), f"{self.name}_notes.txt": notes.encode()}

    def write(self, out: str | Path, overwrite: bool = False) -> list[Path]:
        """Write the tables, the figure and the notes into a folder, and return their paths.

        Unless `overwrite`, nothing is written if one of those files is there with other contents. The records that
        were read are never replaced.
        """
        from mse.store import WAY_OUT

        files = {Path(out).expanduser() / name: content for name, content in self._contents().items()}
        try:
            for path, content in files.items():
                make_room_for(path)
                if path.exists() and any(each.exists() and path.samefile(each) for each in self._inputs):
                    raise InputError(f"{path}: holds the records themselves, and would be lost; choose another folder")
                if not overwrite and path.exists() and path.read_bytes() != content:
                    raise InputError(f"{path}: is already there, and differs; {WAY_OUT}")
            for path, content in files.items():
                path.write_bytes(content)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
        return list(files)
