"""Reads a file's bytes, and decodes them into text, detecting the encoding."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from pathlib import Path

from surto.errors import ScenarioError, quote, reason_of, remedy
from surto.language.text import tr

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# From the surrogate that stands for an undecodable byte to that byte's letter in Windows-1252, or else Latin-1.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
GZIP_SIGNATURE = b"\x1f\x8b"
# How many characters are examined to guess an encoding.
_SAMPLE_LENGTH = 1_000_000


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, unpacked if it is gzipped. Raises ScenarioError if either size exceeds `most` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        advice = remedy(path.name, beside[:1000], tr("check its path"))
        raise ScenarioError(tr("there is no file {path}; {advice}", path=quote(path, 200), advice=advice)) from None
    except (OSError, ValueError) as error:
        reason = reason_of(error)
        raise ScenarioError(tr("cannot read {path}: {reason}", path=quote(path, 200), reason=reason)) from None
    if content.startswith(GZIP_SIGNATURE) and len(content) <= most:
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most + 1)
        except (OSError, EOFError, zlib.error):
            raise ScenarioError(
                tr("{name} is a damaged or incomplete gzip file; get it again", name=quote(path.name))
            ) from None
    if len(content) > most:
        raise ScenarioError(
            tr(
                "{name} is over the limit of {most} MB; keep only what is needed",
                name=quote(path.name),
                most=most // 2**20,
            )
        )
    return content


def decode(content: bytes, encoding: str = "") -> str:
    """A file's text, in Unicode's composed form (NFC). Raises ScenarioError if the content is not text.

    A byte-order mark decides the encoding, and next `encoding`. Otherwise whatever is not Unicode is read as Western
    European.
    """
    encoding = declared_encoding(content, encoding)
    try:
        text = content.decode(encoding) if encoding else _decode_unmarked(content)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ScenarioError(
            tr("line {line} is not valid {encoding}; save the file as UTF-8", line=line, encoding=encoding)
        ) from None
    # Old systems end or pad a file with these, and joining files leaves marks in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ScenarioError(
            tr("line {line} has a NUL byte, so the file is damaged or is not text; save it as UTF-8", line=line)
        )
    return unicodedata.normalize("NFC", text)


def declared_encoding(content: bytes, encoding: str = "") -> str:
    """The encoding given by a byte-order mark, by `encoding`, or by the zero bytes of UTF-16, in that order.

    It is empty for UTF-8 and Western European, which only the whole text can tell apart.
    """
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    return encoding or _unmarked_utf16(content)


def _unmarked_utf16(content: bytes) -> str:
    """The byte order of UTF-16 that has no mark, from its many zero bytes. It is empty for any other text."""
    head = content[:4096].rstrip(b"\0")
    if head.count(0) <= len(head) / 4:
        return ""
    return "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"


def _decode_unmarked(content: bytes) -> str:
    """Text that is UTF-8, Western European, or a mixture of the two."""
    text = content.decode("utf-8", "surrogateescape")
    runs = [len(run) for run in re.findall("[\udc80-\udc9f\udca1-\udcff]+", text[:_SAMPLE_LENGTH])]
    # Western words have an accent here and there. Other scripts have whole runs of such bytes.
    if sum(run for run in runs if run > 2) > sum(runs) / 2:
        problem = tr(
            "its encoding is neither Unicode nor Western European;"
            " save it as UTF-8 or, for a table, add the option encoding"
        )
        raise ScenarioError(problem)
    if not re.search("[\udc80-\udcff]", text):
        return text
    # A file may be UTF-8 with a few stray bytes. In a wholly Western one, any valid UTF-8 is an accident.
    strays = len(re.findall("[\udc80-\udcff]", text[:_SAMPLE_LENGTH]))
    if len(re.findall("[^\0-\x7f]", text[:_SAMPLE_LENGTH])) - strays < strays / 10:
        text = content.decode("ascii", "surrogateescape")
    return text.translate(_WESTERN)
