"""The folder that ``--out`` names."""

import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.files import atomic_path, check_target

SUMMARY, FIT, REPORT = _NAMES = ("summary.csv", "fit.nc", "report.html")


class Output:
    """A folder that holds one analysis's files, and never a mixture of two's.

    It is made before the long work starts, so that a refusal comes at once.
    """

    def __init__(self, folder: Path, overwrite: bool, remedy: str) -> None:
        self.folder, self._overwrite = folder, overwrite
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if self._present and not overwrite:
                raise DataError(
                    f"{str(folder)!r} already holds {', '.join(self._present)}. {remedy}"
                )
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise DataError(f"Cannot make the folder {str(folder)!r}: {error.strerror}.") from error
        for name in _NAMES:
            check_target(folder / name)

    @property
    def _present(self) -> list[str]:
        return [name for name in _NAMES if (self.folder / name).exists()]

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """A folder to write in. Its files replace the earlier ones together, once all are whole."""
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=self.folder) as name:
            stage = Path(name)
            yield stage
            with _uninterrupted():
                if self._present and not self._overwrite:
                    kept = Path(tempfile.mkdtemp(prefix="later-", dir=self.folder))
                    _move(stage, kept)
                    raise DataError(
                        f"Another analysis wrote to {str(self.folder)!r} while this one ran, so "
                        f"these results are in {str(kept)!r}."
                    )
                _move(stage, self.folder)


def _move(stage: Path, folder: Path) -> None:
    for name in _NAMES:
        if (stage / name).exists():
            with atomic_path(folder / name) as temporary:
                shutil.move(stage / name, temporary)
        else:
            (folder / name).unlink(missing_ok=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C is too late here: what is left to do takes a moment."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
