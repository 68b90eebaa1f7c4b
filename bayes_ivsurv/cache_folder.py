"""PyTensor cannot start without a folder to write in. This module imports nothing heavy."""

import os
from pathlib import Path


def ensure_writable() -> None:
    """Where its usual folder is read-only or cannot be made, name a temporary one."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    named = [flag.partition("=") for flag in flags.split(",")]
    folders = [value for name, _, value in named if name.strip() == "base_compiledir"]
    if not folders and (os.name == "nt" or os.path.exists(os.path.expanduser("~/.pytensorrc"))):
        return  # the folder is not ours to guess
    base = Path(os.path.expanduser(folders[-1] if folders else "~/.pytensor")).absolute()
    nearest = next(path for path in (base, *base.parents) if os.path.exists(path))
    if nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK):
        return

    import atexit
    import shutil
    import tempfile

    folder = tempfile.mkdtemp(prefix="bayes_ivsurv-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    others = ["".join(flag) for flag in named if flag[0].strip() not in ("", "base_compiledir")]
    os.environ["PYTENSOR_FLAGS"] = ",".join([*others, f"base_compiledir={folder}"])
