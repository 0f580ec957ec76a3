"""From bytes to text, whatever encoding a file was saved in."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from mse.errors import InputError

_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp932", "cp949", "cp950", "gbk", "mac_roman"]
#: No word of a western language has four accented letters in a row, nor Japanese's pairs of bytes.
_NOT_WESTERN = re.compile(rb"[\xa1-\xfe]{4}|(?:[\x81-\x9f][\x40-\xfc]){3}")
_NO_PART_OF_A_NUMBER = bytes(set(range(256)) - set(b'0123456789+-.,;"\t\n'))


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero bytes that go with plain letters."""
    for mark, encoding in _MARKED.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:400:2], raw[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(raw) >= 8 and zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def _in_another_code_page(raw: bytes) -> str | None:
    """The likeliest reading that leaves every digit, sign and separator as it is in ASCII."""
    from charset_normalizer import from_bytes

    accented = b"\n".join([line for line in raw[:1_000_000].split(b"\n") if not line.isascii()][:200])
    for guess in from_bytes(accented, cp_isolation=_CODE_PAGES):
        with suppress(UnicodeDecodeError):
            text = raw.decode(guess.encoding)
            if text.encode().translate(None, _NO_PART_OF_A_NUMBER) == raw.translate(None, _NO_PART_OF_A_NUMBER):
                return text
    return None


def _in_one_byte_encoding(raw: bytes, guess: bool) -> str:
    raw = raw.removeprefix(codecs.BOM_UTF8)
    with suppress(UnicodeDecodeError):
        return raw.decode("utf-8")
    western = raw.decode("cp1252", errors="replace")
    if guess and ("\N{REPLACEMENT CHARACTER}" in western or _NOT_WESTERN.search(raw)):
        return _in_another_code_page(raw) or western
    return western


def decode(raw: bytes, path: Path, guess: bool = True) -> str:
    """Text with Unix line ends. What is not Unicode is Windows-1252 or, if we may `guess`, another code page."""
    try:
        encoding = _wide_encoding(raw)
        text = raw.decode(encoding) if encoding else _in_one_byte_encoding(raw, guess)
    except UnicodeDecodeError:
        raise InputError(f"{path}: starts as {str(encoding).upper()}, but is cut short or damaged") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")  # DOS's mark for the end of a file
    if (position := text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(
            f"{path}: not a text file, or a damaged one: line {line} has a NUL byte; "
            "save it as text (CSV for a table) in UTF-8"
        )
    return text
