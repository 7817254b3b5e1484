"""Pagination, as in AIP 158. A page token carries a position, and works only for the listing that it came from.

A listing is identified by its `scope`: any value with a stable `repr`, such as its filters.
"""

import base64
import hashlib
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import sqlalchemy as sa

from surto.errors import ScenarioError
from surto.language.text import tr
from surto_storage.database import Row

# The position, and the scope's checksum.
_TOKEN_LAYOUT = struct.Struct(">q8s")


class PageRequest(Protocol):
    """The fields that every request for a listing has."""

    page_size: int
    page_token: str


class Page(NamedTuple):
    """Some rows of a listing, and the token for the next page, which is empty on the last."""

    rows: Sequence[Row]
    next_token: str


def _checksum(scope: object) -> bytes:
    return hashlib.sha256(repr(scope).encode()).digest()[:8]


def token_for(position: int, scope: object) -> str:
    """The token for a position in a listing."""
    return base64.urlsafe_b64encode(_TOKEN_LAYOUT.pack(position, _checksum(scope))).decode()


def position_in(token: str, scope: object) -> int:
    """The position that a token carries, or 0 for no token. Raises ScenarioError if it is not this listing's."""
    if not token:
        return 0
    try:
        position, checksum = _TOKEN_LAYOUT.unpack(base64.urlsafe_b64decode(token))
        is_valid = checksum == _checksum(scope) and position >= 0
    except (ValueError, struct.error):
        is_valid = False
    if not is_valid:
        problem = tr("it is not from the previous page of this same request; start again without it")
        raise ScenarioError(problem, "page_token")
    return int(position)


def page_size(requested: int, default: int, maximum: int) -> int:
    """The size to use: the default for 0, and never more than the maximum."""
    if requested < 0:
        raise ScenarioError(tr("{requested} is negative; give 0 for the default", requested=requested), "page_size")
    return min(requested or default, maximum)


def read_page(
    connection: sa.Connection,
    query: sa.Select[Any],
    request: PageRequest,
    scope: object,
    *,
    default_size: int,
    max_size: int,
    newest_first: bool = False,
) -> Page:
    """The page of a query that a request asks for, by keyset pagination on the query's column `number`."""
    number = query.selected_columns.number
    size = page_size(request.page_size, default_size, max_size)
    last = position_in(request.page_token, scope)
    if last:
        query = query.where(number < last if newest_first else number > last)
    query = query.order_by(number.desc() if newest_first else number)
    # One more than the page holds shows whether there is a next page.
    rows = connection.execute(query.limit(size + 1)).all()
    next_token = token_for(rows[size - 1].number, scope) if len(rows) > size else ""
    return Page(rows[:size], next_token)
