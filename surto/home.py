"""This machine: where Surto keeps its files, and who runs it."""

import getpass
import ipaddress
import os
import re
import stat
from pathlib import Path

from surto.errors import SurtoError
from surto.language.text import tr

# In `home`, while a stack runs: where it listens.
STACK_FILE = "stack.json"
# In `home`: its owner's token.
TOKEN_FILE = "token"
# In `home`: touched by a worker whenever it has reached the database and the broker.
ALIVE_FILE = "worker.alive"


def home() -> Path:
    """The embedded stack's folder."""
    return Path(os.environ.get("SURTO_HOME") or "~/.surto").expanduser().absolute()


def cache_home() -> Path:
    """The compiled kernels' folder. It is apart from `home`, so that every stack of one user shares it."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "surto"
    return Path(os.environ.get("SURTO_CACHE") or default).expanduser().absolute() / "kernels"


def private_folder(path: Path) -> Path:
    """Makes a folder that only this user can enter, because it holds code that is run, or patients' data."""
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = path.stat()
    if hasattr(os, "geteuid") and status.st_uid != os.geteuid():
        raise SurtoError(
            tr("{path} belongs to another user; set SURTO_HOME and SURTO_CACHE to folders of your own", path=path)
        )
    if stat.S_IMODE(status.st_mode) & 0o077:
        path.chmod(0o700)
    return path


def write_private(path: Path, text: str) -> None:
    """Writes a file atomically, readable by this user alone."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.touch(0o600)
    draft.write_text(text)
    draft.replace(path)


def local_user() -> str:
    """The name of the user who runs this process, made fit to be a Surto user's name."""
    try:
        return re.sub(r"[^\w.@-]|^\W", "_", getpass.getuser())[:64] or "local"
    except (KeyError, OSError):  # A container's user may have no name.
        return "local"


def is_loopback(host: str) -> bool:
    """Whether a host's name or address can be reached only from this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
