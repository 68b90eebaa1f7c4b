"""Borrow the process's settings, and give them back whatever other threads are doing.

``warnings.catch_warnings`` and ``threadpool_limits`` put back what they found. On threads that
overlap, what one finds is another's change, which then stays for good.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any


class _Borrowed:
    """A setting whose changes are all undone, latest first, when its last user leaves."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._changes = change, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._changes.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._changes.close()


def _blas_limit() -> AbstractContextManager[Any]:
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


one_blas_thread = _Borrowed(_blas_limit)
# For work that is handed to threads, where other libraries use ``catch_warnings``.
warning_filters_kept = _Borrowed(warnings.catch_warnings)


class _Listener:
    """Stands in a warning filter for the message's pattern, and matches on one thread alone."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()
        self.messages: list[str] = []

    def match(self, message: str) -> bool:
        if threading.get_ident() != self.thread:
            return False
        self.messages.append(message)
        return True


@contextmanager
def caught(*categories: type[Warning]) -> Iterator[list[str]]:
    """The messages of this thread's warnings of these kinds, which are not shown."""
    listener = _Listener()
    filters: Any = warnings.filters
    entries = [("ignore", listener, category, None, 0) for category in categories]
    filters[:0] = entries
    # Otherwise a warning that has been shown once would not reach the filters.
    warnings._filters_mutated()  # type: ignore[attr-defined]
    try:
        yield listener.messages
    finally:
        # Another thread may hold a copy of the filters, in which these now match nothing.
        listener.thread = None
        for own in (filters, warnings.filters):
            for entry in entries:
                with suppress(ValueError):
                    own.remove(entry)
