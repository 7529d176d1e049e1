"""Write files aside, so that they take their place only once they are whole.

A process holds a lock on each of its staging folders. The system frees it however the process
ends, which is how a later run knows what a killed one left behind.
"""

import contextlib
import hashlib
import os
import platform
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from marketdata.errors import InputError

STAGING = ".hedgesim-"  # starts the name of a folder whose files are not yet in place
REPLACED = ".replaced"  # starts the name of what was moved out of the way, into such a folder
_LOCK = ".hedgesim-lock-"
_OWN_LOCK = _LOCK + hashlib.sha256(os.fsencode(platform.node())).hexdigest()[:8]
_PATIENCE = 86_400  # seconds. Another machine's lock may not show on a shared disk
_in_use: set[Path] = set()


@contextlib.contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """A new hidden folder in `parent`, which is removed at the end of the block."""
    for each in parent.glob(f"{STAGING}*"):
        with contextlib.suppress(OSError):
            if each not in _in_use and not each.is_symlink() and _abandoned(each):
                _discard(each)
    folder = Path(tempfile.mkdtemp(prefix=STAGING, dir=parent))
    _in_use.add(folder)
    try:
        with (folder / _OWN_LOCK).open("wb", buffering=0) as lock:
            with contextlib.suppress(OSError):  # a disk with no locks, or a full one
                _lock(lock)
                lock.write(b"held")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _in_use.discard(folder)


@contextlib.contextmanager
def aside(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only once it is whole."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with staging_folder(path.parent) as folder:
            yield folder / "new"
            (folder / "new").replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from None


def discard_staged() -> None:
    """Remove this process's staging folders, when it has to end at once."""
    for folder in list(_in_use):
        _discard(folder)


def _discard(folder: Path) -> None:
    if not any(folder.glob(f"{REPLACED}*")):  # perhaps the only copy of earlier results
        shutil.rmtree(folder, ignore_errors=True)


def _abandoned(folder: Path) -> bool:
    """Raises `OSError` if the folder's lock is held."""
    for path in folder.glob(f"{_LOCK}*"):
        with path.open("r+b") as lock:
            if not path.stat().st_size:  # its owner has yet to lock it
                return False
            _lock(lock)
        if path.name == _OWN_LOCK:
            return True
        return all(time.time() - each.stat().st_mtime > _PATIENCE for each in folder.rglob("*"))
    return False


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
