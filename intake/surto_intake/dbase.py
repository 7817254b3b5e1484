"""Reads dBase tables, plain (.dbf) or compressed as DATASUS publishes them (.dbc).

dbfread is not used, because it decodes every one of a row's hundred fields, and takes a cut-off file for a whole one.
"""

import contextlib
import shutil
import struct
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import datasus_dbc

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.tables.options import ReadOptions
from surto_intake.inputs import Input
from surto_intake.sheets import Row, Sheet

# The number of records, the length of the header, and the length of a record.
_HEADER = struct.Struct("<4xIHH")
# A field's name, type, length and decimal count. For text, the last is the high byte of the length.
_FIELD = struct.Struct("<11sc4xBB14x")
_FIELDS_START = 32
_FIELDS_END_MARKS = (0x00, 0x0D)
_FIELD_TYPES = b"CNDFLMI"
_VERSIONS = b"\x03\x04\x30\x31\x83\x8b\xf5"
_CODE_PAGE_OFFSET = 29
_CODE_PAGES = {0x01: "cp437", 0x02: "cp850"}
_DELETED = ord("*")
_LONGEST_HEADER = 2**16


def is_dbase(head: bytes) -> bool:
    """Whether a file's first 65 bytes or more look like a dBase header, with its version and a first field."""
    if len(head) <= _FIELDS_START + _FIELD.size:
        return False
    name, kind, _, _ = _FIELD.unpack_from(head, _FIELDS_START)
    return head[0] in _VERSIONS and name[:1].isalpha() and kind in _FIELD_TYPES


def _is_compressed(name: str, after_header: bytes) -> bool:
    """A .dbc file has a checksum of four bytes after its header, and then the two that start PKWARE's DCL format."""
    marks = after_header[4:6]
    if name.lower().endswith(".dbc"):
        return marks[:1] in (b"\0", b"\1")
    return marks in (b"\0\4", b"\0\5", b"\0\6")


def _fields(header: bytes, record_length: int) -> tuple[list[str], list[slice]]:
    """The fields' names, and where each lies in a record."""
    names = []
    spans = []
    offset = 1  # The first byte says whether the record is deleted.
    for position in range(_FIELDS_START, len(header) - _FIELD.size, _FIELD.size):
        if header[position] in _FIELDS_END_MARKS:
            break
        name, kind, low, high = _FIELD.unpack_from(header, position)
        length = low + 256 * high if kind == b"C" else low
        names.append(name.partition(b"\0")[0].decode("latin-1"))
        spans.append(slice(offset, offset + length))
        offset += length
    if offset > record_length or not names:
        raise ScenarioError(tr("its dBase header is damaged; get the file again"))
    return names, spans


def dbase_sheet(source: Input, options: ReadOptions, stack: contextlib.ExitStack) -> Sheet:
    """A dBase file as a sheet, which decodes only the columns in use. A decompressed copy lasts as long as `stack`."""
    head = source.head(_LONGEST_HEADER + 8)
    count, header_length, record_length = _HEADER.unpack_from(head)
    if _is_compressed(source.name, head[header_length:]):
        source = _decompressed(source, stack)
    encoding = options.encoding or _CODE_PAGES.get(head[_CODE_PAGE_OFFSET], "latin-1")
    names, spans = _fields(head[:header_length], record_length)

    def rows_with(indexes: set[int]) -> Iterator[Row]:
        wanted = [(index, spans[index]) for index in indexes]
        with source.open() as file:
            file.read(header_length)
            for number in range(1, count + 1):
                record = file.read(record_length)
                if len(record) < record_length:
                    problem = tr(
                        "it stops at record {number:,} of {count:,}; get the file again", number=number, count=count
                    )
                    raise ScenarioError(problem)
                if record[0] != _DELETED:
                    cells = [""] * len(names)
                    for index, span in wanted:
                        cells[index] = record[span].strip(b" \0").decode(encoding, "replace")
                    yield number, cells

    return Sheet(lambda: iter([(0, names)]), options, "record", rows_with)


def _decompressed(source: Input, stack: contextlib.ExitStack) -> Input:
    """A .dbc file as a .dbf one. The copies have no name on disk, so none is left even if the process is killed."""
    plain = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with tempfile.TemporaryFile() as packed, source.open() as file:
        shutil.copyfileobj(file, packed)
        packed.seek(0)
        try:
            datasus_dbc.decompress(f"/dev/fd/{packed.fileno()}", f"/dev/fd/{plain.fileno()}")
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # A panic in the library is not an Exception.
            raise ScenarioError(tr("it is a damaged or incomplete .dbc file; get it again")) from None

    def from_start() -> IO[bytes]:
        file = open(f"/dev/fd/{plain.fileno()}", "rb")  # noqa: PTH123, SIM115
        file.seek(0)
        return file

    return replace(source, open=from_start)
