"""Compiled code on disk. An entry is one file, which appears whole or not at all.

So there is no lock, a killed job harms nothing, and any number of jobs can share the folder.
"""

import hashlib
import os
import pickle
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

_MOST_BYTES = 2**30
# Part of every key. Raise it when the contents of an entry change.
_VERSION = 1
# A file that was still being written this long ago belongs to a job that died.
_ABANDONED_SECONDS = 3600


def key(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, (_VERSION, *parts))).encode()).hexdigest()


def load(key: str) -> Any:
    """What was stored, or None if it is missing or damaged."""
    if not (home := folder()):
        return None
    try:
        content = (home / key).read_bytes()
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    if checksum != _checksum(key, payload):
        return None
    with suppress(OSError):
        os.utime(home / key)  # The entry that has gone unused for longest is dropped first.
    return pickle.loads(payload)


def store(key: str, value: Any) -> None:
    """Keep `value` if that is possible; a full disk only costs time."""
    if not (home := folder()):
        return
    payload = pickle.dumps(value)
    draft = home / f"{uuid.uuid4().hex}.part"
    with suppress(OSError):
        try:
            draft.write_bytes(_checksum(key, payload) + payload)
            draft.replace(home / key)
        finally:
            draft.unlink(missing_ok=True)
        _trim(home)


def folder() -> Path | None:
    """The user's own folder for compiled code, if one is wanted and can be made."""
    if (name := os.environ.get("JAXEOS_CACHE_DIR")) is None:
        import platformdirs

        name = platformdirs.user_cache_dir("jaxeos")
    if not name:
        return None
    home = Path(name) / "kernels"
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    return home


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def _trim(home: Path) -> None:
    entries = []
    for path in home.iterdir():
        with suppress(OSError):  # Another job may have removed it.
            status = path.stat()
            if path.suffix != ".part":
                entries.append((status.st_mtime, status.st_size, path))
            elif time.time() - status.st_mtime > _ABANDONED_SECONDS:
                path.unlink()
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        kept += size
        if kept > _MOST_BYTES:
            path.unlink(missing_ok=True)
