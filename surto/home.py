"""Where Surto keeps its files."""

import os
import stat
from pathlib import Path

from surto.errors import SurtoError

# In `home`, while a stack runs: where it listens.
STACK_FILE = "stack.json"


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
        raise SurtoError(f"{path} belongs to another user; set SURTO_HOME and SURTO_CACHE to folders of your own")
    if stat.S_IMODE(status.st_mode) & 0o077:
        path.chmod(0o700)
    return path
