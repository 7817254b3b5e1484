"""The files of an import, and those inside its archives, as streams."""

import codecs
import contextlib
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path, PurePosixPath
from typing import IO, Any

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.text import located, tr
from surto.tables.cells import ZIP_SIGNATURE
from surto.tables.text import GZIP_SIGNATURE, declared_encoding, decode
from surto.v1.hospital_service_pb2 import ImportFile

HEAD_BYTES = 2**18
_MAX_NESTED_ARCHIVES = 3
_ZIP_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_ZIP_ENCRYPTED_FLAG = 1


def _as_western(error: Any) -> tuple[str, int]:
    """A codec error handler that reads undecodable bytes as Windows-1252."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("surto-western", _as_western)


class UnknownFormat(ScenarioError):
    """A file is in no format that Surto knows."""


@dataclass(frozen=True)
class Input:
    """One file to import, which can be opened any number of times.

    `label` stands for it in messages, because its `name` may be a patient's.
    """

    label: str
    name: str
    open: Callable[[], IO[bytes]]
    # True if it was found in a folder or an archive. It was not asked for by name, so it need not be data.
    found: bool = False

    def head(self, size: int = HEAD_BYTES) -> bytes:
        """The first `size` bytes."""
        with self.open() as file:
            return file.read(size)

    def head_text(self, encoding: str = "") -> str:
        """The start of the file as text. Raises ScenarioError if it is not text."""
        head = self.head()
        if not declared_encoding(head, encoding):
            decode(head)
        with self.text(encoding) as file:
            return file.read(HEAD_BYTES)

    def text(self, encoding: str = "") -> io.TextIOWrapper:
        """Opens the file as text. Bytes that are not UTF-8 are read as Western European, and line ends are kept."""
        encoding = declared_encoding(self.head(4096), encoding)
        if encoding in ("", "utf-8"):
            return io.TextIOWrapper(self.open(), "utf-8-sig", "surto-western", newline="")
        return io.TextIOWrapper(self.open(), encoding, "strict", newline="")

    def lines(self, encoding: str = "") -> Iterator[str]:
        """The file's lines, with their ends. Raises ScenarioError at one that is too long to hold."""
        with self.text(encoding) as file:
            for number, line in enumerate(iter(partial(file.readline, limits.RECORD_BYTES), ""), 1):
                if len(line) == limits.RECORD_BYTES:
                    limit = limits.RECORD_BYTES // 2**20
                    raise ScenarioError(tr("line {number} is over the limit of {limit} MB", number=number, limit=limit))
                yield line


@contextlib.contextmanager
def about(subject: str) -> Iterator[None]:
    """Starts any error's message with `subject`. Libraries' own messages may quote a file, so they are replaced."""
    try:
        yield
    except ScenarioError as error:
        raise type(error)(located(subject, error.problem), error.place) from None
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError):
        raise ScenarioError(located(subject, tr("it is a damaged or incomplete archive; get it again"))) from None
    except UnicodeError:
        raise ScenarioError(located(subject, tr("it is not valid in its encoding; save it as UTF-8"))) from None


class _SizeLimitedStream(io.RawIOBase):
    """A decompressed stream that stops at the limit on size, and closes the file underneath."""

    def __init__(self, inner: Any, outer: IO[bytes] | None = None) -> None:
        self._inner = inner
        self._outer = outer

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._inner.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        limits.require_within(self._inner.tell(), limits.IMPORT_BYTES, tr("unpacked bytes"), "")
        return int(self._inner.readinto(buffer))

    def close(self) -> None:
        for file in filter(None, (self._inner, self._outer)):
            file.close()
        super().close()


def unpacked(source: Input, stack: contextlib.ExitStack, depth: int = 0) -> list[Input]:
    """The file itself or, for an archive, the files in it. An archive stays open for as long as `stack` does."""
    with about(source.label):
        head = source.head(4)
        is_gzip = head.startswith(GZIP_SIGNATURE)
        is_zip = head == ZIP_SIGNATURE
        archive = zipfile.ZipFile(stack.enter_context(source.open())) if is_zip else None
        is_zip_of_files = archive is not None and "xl/workbook.xml" not in archive.namelist()
        if not (is_gzip or is_zip_of_files):
            return [source]
        limits.require_within(depth + 1, _MAX_NESTED_ARCHIVES, tr("archives inside one another"), "")
        inner = _members(source, archive) if archive else [_gunzipped(source)]
    return [each for member in inner for each in unpacked(member, stack, depth + 1)]


def _gunzipped(source: Input) -> Input:
    def open_inner() -> IO[bytes]:
        outer = source.open()
        return io.BufferedReader(_SizeLimitedStream(gzip.GzipFile(fileobj=outer), outer))

    return replace(source, name=source.name.removesuffix(".gz"), open=open_inner)


def _members(source: Input, archive: zipfile.ZipFile) -> list[Input]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir() and not is_hidden(entry.filename)]
    limits.require_within(len(entries), limits.IMPORT_FILES, tr("files"), "")
    limits.require_within(sum(entry.file_size for entry in entries), limits.IMPORT_BYTES, tr("unpacked bytes"), "")
    if any(entry.flag_bits & _ZIP_ENCRYPTED_FLAG or entry.compress_type not in _ZIP_COMPRESSIONS for entry in entries):
        raise ScenarioError(tr("it has a password, or an unusual compression; unpack it first"))
    members = []
    for i, entry in enumerate(sorted(entries, key=lambda entry: entry.filename), 1):
        label = tr("{file}, part {number}", file=source.label, number=i)
        members.append(Input(label, PurePosixPath(entry.filename).name, partial(archive.open, entry), found=True))
    return members


def is_hidden(path: str) -> bool:
    """Whether a path is hidden, or is one of those that macOS and Office leave beside real files."""
    return any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in PurePosixPath(path).parts)


class ProgressMeter:
    """Opens an import's files, and tracks the `position` of the reading among their `total` bytes."""

    def __init__(self, total: int) -> None:
        self.total = max(1, total)
        self.position = 0

    def open(self, path: str | int, before: int, size: int) -> IO[bytes]:
        """Opens a file of `size` bytes, which comes after `before` bytes of earlier files.

        If `path` is a descriptor, it is that of all the files joined, and it stays open.
        """
        return io.BufferedReader(_FileSection(self, path, before, size), 2**16)


class _FileSection(io.RawIOBase):
    """A range of a file's bytes, as a stream that reports its position to a meter."""

    def __init__(self, meter: ProgressMeter, path: str | int, before: int, size: int) -> None:
        self._meter = meter
        self._before = before
        self._size = size
        self._offset = 0
        self._start = before if isinstance(path, int) else 0
        self._descriptor = -1  # For `close`, if the next line fails.
        self._descriptor = os.dup(path) if isinstance(path, int) else os.open(path, os.O_RDONLY)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._offset, os.SEEK_END: self._size}
        self._offset = max(0, origins[whence] + offset)
        return self._offset

    def readinto(self, buffer: Any) -> int:
        count = max(0, min(len(buffer), self._size - self._offset))
        content = os.pread(self._descriptor, count, self._start + self._offset)
        buffer[: len(content)] = content
        self._offset += len(content)
        self._meter.position = self._before + self._offset
        return len(content)

    def close(self) -> None:
        if not self.closed and self._descriptor >= 0:
            os.close(self._descriptor)
        super().close()


def list_files(paths: Iterable[str | os.PathLike[str]], but: Path | None = None) -> list[tuple[Path, ImportFile]]:
    """Each file to import, with its description for a request. Raises ScenarioError if one cannot be read.

    A folder gives the files in it at any depth, apart from hidden ones and `but`.
    """
    listed = []
    for path in map(Path, paths):
        if not path.exists():
            raise ScenarioError(tr("there is no file {path}; check its path", path=quote(path, 200)))
        files = _files_under(path, but) if path.is_dir() else [path]
        for file in files:
            if not file.is_file() or not os.access(file, os.R_OK):
                problem = tr("cannot read {file}; it must be an ordinary file that you may open", file=quote(file, 200))
                raise ScenarioError(problem)
            name = file.name.encode(errors="replace").decode()
            listed.append((file, ImportFile(name=name, size=file.stat().st_size, found=path.is_dir())))
    return listed


def _files_under(folder: Path, but: Path | None) -> list[Path]:
    visible = (path for path in folder.rglob("*") if path.is_file() and not is_hidden(str(path.relative_to(folder))))
    return sorted(path for path in visible if but is None or path.resolve() != but.resolve())


def metered(files: Sequence[ImportFile], paths: Sequence[str | int]) -> tuple[list[Input], ProgressMeter]:
    """The inputs for files at `paths`, labelled by number, and the meter of progress through all of them."""
    meter = ProgressMeter(sum(file.size for file in files))
    starts = accumulate((file.size for file in files), initial=0)
    inputs = [
        Input(tr("file {number}", number=i), file.name, partial(meter.open, path, before, file.size), file.found)
        for i, (file, path, before) in enumerate(zip(files, paths, starts, strict=False), 1)
    ]
    return inputs, meter
