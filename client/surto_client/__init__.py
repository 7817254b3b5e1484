"""The Python client and the `surto` command. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surto_client.client import Client, ServerError

__all__ = ["Client", "ServerError"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command starts without gRPC."""
    if name not in __all__:
        raise AttributeError(f"module 'surto_client' has no attribute {name!r}")
    from surto_client import client

    return getattr(client, name)
