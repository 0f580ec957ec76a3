"""Finding a user's file, and reading it within the limits on size."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path

from mse import limits
from mse.errors import InputError
from mse.files.decoding import decode

_folder: ContextVar[Path] = ContextVar("folder")
#: What "data\new.csv" has become, once TOML or Python has taken its backslash for an escape.
_ESCAPES = str.maketrans({"\a": "/a", "\b": "/b", "\t": "/t", "\n": "/n", "\v": "/v", "\f": "/f", "\r": "/r"})


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """While settings are read from a file, paths in them start at that file's folder."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def split_options(name: str | Path) -> tuple[str, str]:
    """A file's name, and the options for a table that follow it, as in "book.xlsx#sheet=Catch"."""
    start = re.search(r"#\w+=", str(name))
    return (str(name)[: start.start()], str(name)[start.start() :]) if start else (str(name), "")


def _no_such_file(name: str, path: Path) -> InputError:
    beside = {other.name.lower(): other.name for other in path.parent.iterdir()} if path.parent.is_dir() else {}
    if nearest := get_close_matches(path.name.lower(), beside, n=1):
        hint = f"; did you mean '{beside[nearest[0]]}'?"
    elif re.match(r"[A-Za-z]:[\\/]", name) and not path.drive:
        hint = "; that is a Windows drive, so give the path from the folder of the file that names it"
    else:
        hint = ""
    if re.search(r"\.xls[xm]#", name, re.IGNORECASE):
        hint = f"; name a sheet as in '{name.replace('#', '#sheet=', 1)}'"
    return InputError(f"there is no file '{name.translate(_ESCAPES)}'{hint}")


def locate(name: str | Path) -> Path:
    """The existing file that `name` refers to, with any options still on it. Windows separators work everywhere."""
    file, options = split_options(name)
    try:
        for written, rest in ((str(name), ""), (file, options), (file.translate(_ESCAPES), options)):
            path = Path(written.replace("\\", "/"))
            path = _folder.get(Path()) / (path if written.startswith("~$") else path.expanduser())
            if path.is_file():
                return Path(f"{path}{rest}")
        if path.is_dir():
            raise InputError(f"'{name}' is a folder, not a file")
        raise _no_such_file(file, path)
    except OSError as error:
        raise InputError(f"'{name}' cannot be opened: {error.strerror}") from None
    except RuntimeError:
        raise InputError(f"there is no file '{name}': its home folder is not known") from None


def as_folder(name: str | Path) -> Path | None:
    """The existing folder that `name` refers to, or None."""
    with suppress(OSError, RuntimeError):  # the second is for a home folder that is not known
        if (path := Path(str(name).replace("\\", "/")).expanduser()).is_dir():
            return path
    return None


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzipped, within the limits on size."""
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise InputError(f"{path}: larger than {limits.FILE_BYTES // 1_000_000} MB")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as packed:
            if packed.seek(limits.UNPACKED_BYTES + 1) > limits.UNPACKED_BYTES:
                raise InputError(f"{path}: unpacks to more than {limits.UNPACKED_BYTES // 1_000_000:,} MB")
        return gzip.decompress(raw)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: the gzipped file is cut short or damaged") from None


def read_text(path: Path) -> str:
    """The text of a file, plain or gzipped, in Unicode or a Windows code page, with Unix line ends."""
    return decode(read_bytes(path), path)
