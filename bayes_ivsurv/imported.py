"""Which source this process runs, though its files may be replaced on disk at any time.

The package imports its modules on first use, so after an upgrade a process may run the old code,
the new, or some of each. Only while no file has been touched since ``import bayes_ivsurv`` does the
disk say what is running. This module imports nothing heavy, and at first reads no file.
"""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def _stamps() -> dict[str, tuple[int, ...]]:
    """Of each source file. An installer may keep its size and date, but not when it was changed."""
    stamps: dict[str, tuple[int, ...]] = {}
    for folder, inner, names in os.walk(_PACKAGE):
        inner[:] = [name for name in inner if name != "__pycache__"]
        for path in (os.path.join(folder, name) for name in names if name.endswith(".py")):
            with suppress(OSError):
                own = os.stat(path)
                stamps[path] = own.st_ino, own.st_size, own.st_mtime_ns, own.st_ctime_ns
    return stamps


_AT_IMPORT = _stamps()


@cache
def _digest() -> str:
    from hashlib import sha256

    files = [(path.removeprefix(_PACKAGE), Path(path).read_bytes()) for path in sorted(_AT_IMPORT)]
    return sha256(repr(files).encode()).hexdigest()


def source_digest() -> str | None:
    """Of the whole package as it was imported; None if that can no longer be known."""
    with suppress(OSError):
        digest = _digest()  # read first, so that the stamps vouch for what was read
        if _AT_IMPORT and _stamps() == _AT_IMPORT:
            return digest
    return None
