"""Finding a user's file and decoding it."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from pathlib import Path

from mse import limits
from mse.errors import InputError

_folder: ContextVar[Path] = ContextVar("folder")


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """While settings are read from a file, paths in them start at that file's folder."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def locate(name: str | Path) -> Path:
    """The existing file that `name` refers to. Windows separators work everywhere."""
    path = _folder.get(Path()) / Path(str(name).replace("\\", "/")).expanduser()
    try:
        if path.is_file():
            return path
        if path.is_dir():
            raise InputError(f"'{name}' is a folder, not a file")
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"'{name}' cannot be opened: {error.strerror}") from None
    nearest = get_close_matches(path.name, beside, n=1)
    raise InputError(f"there is no file '{name}'" + (f"; did you mean '{nearest[0]}'?" if nearest else ""))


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
    """The text of a file, plain or gzipped, in UTF-8, UTF-16 or Windows-1252, with Unix line ends."""
    raw = read_bytes(path)
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if utf16 else ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: not a text file; save it as text (CSV for a table) in UTF-8")
