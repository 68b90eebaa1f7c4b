"""Borrow the process's settings, and give them back whatever other threads are doing.

``warnings.catch_warnings`` and ``threadpool_limits`` put back what they found. On threads that
overlap, what one finds is another's change, which then stays for good.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

_blas, _filters = threading.RLock(), threading.RLock()


@contextmanager
def _borrowed(lock: Any, change: Callable[[], AbstractContextManager[Any]]) -> Iterator[None]:
    """The first thread to come makes the change and undoes it. The others leave it alone."""
    with ExitStack() as stack:
        if lock.acquire(blocking=False):
            stack.callback(lock.release)
            stack.enter_context(change())
        yield


def one_blas_thread() -> AbstractContextManager[None]:
    """Small matrices are slower on several threads, and their sums differ in the last digits."""
    from threadpoolctl import threadpool_limits

    return _borrowed(_blas, lambda: threadpool_limits(1))


def warning_filters_kept() -> AbstractContextManager[None]:
    """For work that is handed to threads, where other libraries use ``catch_warnings``."""
    return _borrowed(_filters, warnings.catch_warnings)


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
        current: Any = warnings.filters
        for own in (filters, current):
            for entry in entries:
                with suppress(ValueError):
                    own.remove(entry)
