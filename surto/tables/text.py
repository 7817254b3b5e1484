"""From a file on disk to its bytes, and from bytes to text."""

import codecs
import gzip
import io
import unicodedata
import zlib
from pathlib import Path

from surto.errors import ScenarioError, quote, remedy

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int) -> bytes:
    """The file's content, unpacked if it is gzipped, up to a limit on both."""
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        advice = remedy(path.name, beside[:1000], "check its path")
        raise ScenarioError(f"there is no file {quote(path, 200)}; {advice}") from None
    except (OSError, ValueError) as error:
        raise ScenarioError(f"cannot read {quote(path, 200)}: {getattr(error, 'strerror', error)}") from None
    if content.startswith(b"\x1f\x8b") and len(content) <= most:
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most + 1)
        except (OSError, EOFError, zlib.error):
            raise ScenarioError(f"{quote(path.name)} is a damaged or incomplete gzip file; get it again") from None
    if len(content) > most:
        raise ScenarioError(f"{quote(path.name)} is over the limit of {most // 2**20} MB; keep only what is needed")
    return content


def decode(content: bytes, encoding: str = "") -> str:
    """A byte-order mark decides, then `encoding`. Otherwise text that is not Unicode is read as Western European."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding) or _guess(content)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ScenarioError(f"line {line} is not valid {encoding}; save the file as UTF-8") from None
    # Old systems end or pad a file with these, and joining files leaves marks in the middle.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise ScenarioError("the file is not text; save it as UTF-8 text")
    return unicodedata.normalize("NFC", text)


def _guess(content: bytes) -> str:
    head = content[:4096].rstrip(b"\0")
    if head.count(0) > len(head) / 4:
        return "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    for encoding in ("utf-8", "cp1252"):
        try:
            content.decode(encoding)
        except UnicodeError:
            continue
        return encoding
    return "latin-1"
