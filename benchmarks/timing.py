"""Clocks, and the lines that the benchmarks print."""

import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any


def fastest(function: Callable[[], object], repeats: int) -> float:
    """The least time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*command: object, **environment: str) -> tuple[float, str]:
    """A whole process's seconds, and what it printed."""
    start = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | environment
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return time.perf_counter() - start, done.stdout


def _measured(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9
    return {"seconds": time.perf_counter() - start, "gigabytes": gigabytes, **result}


def apart(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """The result from a new process, with its peak ``gigabytes`` and, unless given, ``seconds``."""
    # A child of this process would inherit its peak memory. The fork server's children do not.
    context = get_context("forkserver")
    context.set_forkserver_preload([])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_measured, function, *arguments).result()


def line(name: str, result: str, target: str = "") -> None:
    """One line of the output."""
    print(f"  {name:<56} {result}{f'  [target: {target}]' * bool(target)}", flush=True)


def ratio(name: str, first: float, second: float, unit: str, target: str = "") -> None:
    """Two measurements, and the first over the second."""
    line(name, f"{first:.4g} / {second:.4g} {unit} = {first / second:.3g}", target)
