"""A file's bytes, and the text that they stand for."""

import codecs
import re
from pathlib import Path

from trunkline.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]

# Other alphabets, read as Western European, give runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xa5\xb3\xb9\xbf][a-z]"
)


def checked_size(path: Path, most: int) -> int:
    """The size of a file that is there, readable, not empty, and within `most` bytes."""
    try:
        if not path.is_file():
            fault = "is a folder, not a file" if path.is_dir() else "does not exist"
            raise InputError(f"{path} {fault}. Check the path.")
        with path.open("rb"):
            size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if size == 0:
        raise InputError(f"{path.name} is empty. Save or export it again.")
    if size > most:
        raise InputError(
            f"{path.name} holds {size:,} bytes, and the limit is {most:,}. "
            "Check that it is the right file, or cut it down."
        )
    return size


def to_utf8(data: bytes, source: str, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The text in UTF-8 without a mark, and the code page if one had to be guessed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    guessed = None
    if chosen is None and not _is_utf8(data):
        if b"\0" in data:
            raise _not_text(source)
        chosen = guessed = _guess_code_page(data)
    if chosen is not None:
        try:
            data = data.decode(chosen).encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source}, line {line}: this is not {chosen} text; the file may be cut short. "
                "Save it as UTF-8, or set `encoding` to what it is."
            ) from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if b"\0" in data:
        raise _not_text(source)
    return data.removesuffix(b"\x1a"), guessed  # DOS ends a file with Ctrl-Z


def _not_text(source: str) -> InputError:
    return InputError(f"{source} is not text: it is damaged, or another format than its name says.")


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(data: bytes) -> str:
    # Detectors do badly on a few accents among digits, so the commonest page is tried first.
    if not _NOT_WESTERN.search(data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", b" ".join(_foreign_lines(data)))
    for match in from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES):
        try:
            data.decode(match.encoding)
        except UnicodeDecodeError:
            continue
        return match.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def _foreign_lines(data: bytes) -> list[bytes]:
    return [line[:500] for line in data.splitlines() if not line.isascii()][:500]
