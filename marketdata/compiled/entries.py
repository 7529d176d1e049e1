"""The files of the compile cache. Machine code is loaded only if it is exactly what was written."""

import contextlib
import functools
import glob
import hashlib
import os
import pickle
import re
import sys
import time
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize

STALE_DAYS = 30  # without being used
_DAY = 86_400  # seconds
_DIGEST = 32  # bytes
_FOLDER = re.compile(r"[0-9a-f]{20}([0-9a-f]{8}-[0-9a-f]{12})?")
_FILE = re.compile(r".*\.nb[ci](\.tmp\.[0-9a-f]+)?")


class Entries:
    """One function's compiled versions, in place of numba's index and numbered files.

    An entry is named for its key, which holds the signature, the CPU and its features. So there is
    no index for two machines to race on, and the digest fails for a file under another's name.
    """

    def __init__(self, folder: Path, function: str) -> None:
        self._folder, self._function = folder, function[:80]  # Windows limits a path's length

    def exist(self) -> bool:
        return any(self._folder.glob(f"{glob.escape(self._function)}.*.nbc"))

    def load(self, key: Any) -> Any:
        path = self._path(key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        if content[:_DIGEST] != _digest(path, content[_DIGEST:]):
            return None
        with contextlib.suppress(OSError):  # the time of its last use, to the nearest day
            if time.time() - path.stat().st_mtime > _DAY:
                os.utime(path)
        return pickle.loads(content[_DIGEST:])

    def save(self, key: Any, data: Any) -> None:
        path, body = self._path(key), serialize.dumps(data)
        aside = path.with_name(f"{path.name}.tmp.{uuid.uuid4().hex[:16]}")
        try:
            aside.write_bytes(_digest(path, body) + body)
            aside.replace(path)
        finally:
            aside.unlink(missing_ok=True)
        prune(self._folder.parent)

    def _path(self, key: Any) -> Path:
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        name = hashlib.sha256(repr((key, tools, config.BOUNDSCHECK, config.OPT)).encode())
        return self._folder / f"{self._function}.{name.hexdigest()[:20]}.nbc"


def _digest(path: Path, body: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(f"{path.parent.name}/{path.name}") + body).digest()


@functools.cache
def prune(cache: Path) -> None:
    """Remove stale entries, once a process. The folder may hold other things, which stay."""
    oldest = time.time() - STALE_DAYS * _DAY
    for folder in cache.iterdir():
        if not _FOLDER.fullmatch(folder.name) or folder.is_symlink():
            continue
        with contextlib.suppress(OSError):
            unchanged = folder.stat().st_mtime < oldest
            for file in folder.iterdir():
                if _FILE.fullmatch(file.name) and file.stat().st_mtime < oldest:
                    file.unlink()
            if unchanged:
                folder.rmdir()  # only if it is empty
