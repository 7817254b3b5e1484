"""Page tokens. A token carries a position, and works only for the request that it came from."""

import base64
import hashlib
import struct

from surto.errors import ScenarioError

_LAYOUT = struct.Struct(">q8s")


def _stamp(request: object) -> bytes:
    return hashlib.sha256(repr(request).encode()).digest()[:8]


def token_for(position: int, request: object) -> str:
    return base64.urlsafe_b64encode(_LAYOUT.pack(position, _stamp(request))).decode()


def position_in(token: str, request: object) -> int:
    if not token:
        return 0
    try:
        position, stamp = _LAYOUT.unpack(base64.urlsafe_b64decode(token))
    except (ValueError, struct.error):
        position, stamp = 0, b""
    if stamp != _stamp(request) or position < 0:
        raise ScenarioError(
            "it is not from the previous page of this same request; start again without it", "page_token"
        )
    return int(position)


def page_size(asked: int, default: int, most: int) -> int:
    if asked < 0:
        raise ScenarioError(f"{asked} is negative; give 0 for the default", "page_size")
    return min(asked or default, most)
