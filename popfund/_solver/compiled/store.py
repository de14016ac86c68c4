"""The cache of compiled programs on disk. Its caller treats any error as a program that is not there."""

import hashlib
import os
import platform
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

MOST_BYTES = 512 * 1024**2
DIGEST_BYTES = hashlib.sha256().digest_size


def read(label: str) -> bytes | None:
    path = _path(label)
    if path is None or not path.exists() or not _is_private(path):
        return None
    content = path.read_bytes()
    digest, program = content[:DIGEST_BYTES], content[DIGEST_BYTES:]
    if digest != _digest(path, program):
        return None
    with suppress(OSError):  # a cache that is read-only still serves
        path.touch()
    return program


def write(label: str, program: bytes) -> None:
    if (path := _path(label)) is None:
        return
    handle, draft = tempfile.mkstemp(dir=path.parent, suffix=".program")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(_digest(path, program) + program)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
    _trim(path.parent)


def _digest(path: Path, program: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + program).digest()


def _path(label: str) -> Path | None:
    setting = os.environ.get("POPFUND_CACHE", "")
    if setting.lower() == "off":
        return None
    folder = Path(setting) if setting else user_cache_path("popfund", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _is_private(folder):
        return None
    name = hashlib.sha256((_fingerprint() + label).encode()).hexdigest()
    return folder / f"{name}.program"


def _is_private(path: Path) -> bool:
    """Whoever can write a stored program can run code as the user."""
    if not hasattr(os, "getuid"):  # Windows keeps the profile folder private
        return True
    status = path.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


@cache
def _fingerprint() -> str:
    """All that a program depends on besides its label: source, libraries, flags and processor."""
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    parts = [hashlib.sha256(source.read_bytes()).hexdigest() for source in sources]
    parts += [version(library) for library in ("jax", "jaxlib", "diffrax", "equinox")]
    parts += [sys.version, platform.machine(), os.environ.get("XLA_FLAGS", "")]
    try:
        with open("/proc/cpuinfo") as processor:
            parts.append(next(row for row in processor if row.startswith(("flags", "Features"))))
    except (OSError, StopIteration):
        parts.append(platform.node())  # with no list of features, share with no other machine
    return "|".join(parts)


def _trim(folder: Path) -> None:
    """Drops the programs used longest ago."""
    files = [(path.stat(), path) for path in folder.glob("*.program")]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
