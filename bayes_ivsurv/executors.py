"""Where independent jobs run."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.process import one_blas_thread, warning_filters_kept


def cores() -> int:
    """How many this process may use."""
    import loky

    return int(loky.cpu_count())


def local_processes(workers: int) -> Executor | None:
    """Processes that are kept for the next job, and so compile once; None for one worker.

    They take functions from a notebook, and need no ``if __name__ == "__main__"`` in a script.
    """
    import loky

    if workers < 2 or os.environ.get("BAYES_IVSURV_WORKER"):
        return None
    # loky would take compiled code for a leak, and restart the worker that holds it.
    environment = {"BAYES_IVSURV_WORKER": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}
    return loky.get_reusable_executor(workers, timeout=120, env=environment)


def as_executor(executor: Any) -> Executor:
    """A ``concurrent.futures`` executor, which a Dask client is turned into."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise DataError(
            f"executor must be a concurrent.futures executor or a Dask client; got {executor!r}."
        )
    return executor


def completed[Result](
    executor: Executor | None, function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Result]]:
    """Each job's position and result, as it ends. With no executor they run here, in turn."""
    if executor is None:
        yield from ((at, function(*job)) for at, job in enumerate(jobs))
        return
    # The jobs may be on threads of this process.
    with warning_filters_kept(), one_blas_thread():
        futures = {executor.submit(function, *job): at for at, job in enumerate(jobs)}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            for future in futures:
                future.cancel()
