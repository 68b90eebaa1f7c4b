"""Find a graph's machine code from an earlier process, without building the graph.

PyTensor keeps machine code on disk under a hash of the optimised graph, but building and optimising
that graph takes seconds. So a small file beside its cache leads from a model's structure to that
hash. The file's name covers this package's source and its dependencies' versions. If it is missing,
damaged or unwritable, the graph is built as usual.
"""

import sys
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba
from pytensor.link.numba.cache import (
    CACHED_SRC_FUNCTIONS,
    NUMBA_CACHE_PATH,
    compile_numba_function_src,
)

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.files import write_text

# Numba finds cached code by its function's name and bytecode, so this is PyTensor's own wrapper.
_NAME = "numba_funcified_fgraph"
_WRAPPER = f"def {_NAME}(*args): return jitable_func(*args)"


@cache
def _release() -> bytes:
    package = Path(__file__).parents[1]
    sources = [path.read_bytes() for path in sorted(package.rglob("*.py")) if _builds_graphs(path)]
    versions = [sys.version, *map(version, ("pymc", "pytensor", "numba", "numpy", "scipy"))]
    return sha256(b"".join(sources) + repr(versions).encode()).digest()


def _builds_graphs(path: Path) -> bool:
    return not {"parts", "inference"}.isdisjoint(path.parts[-3:]) or path.name == "curves.py"


def _signpost(structure: str) -> Path:
    return NUMBA_CACHE_PATH / f"bayes_ivsurv-{sha256(_release() + structure.encode()).hexdigest()}"


def recall(structure: str, signature: tuple[Any, ...]) -> Any | None:
    """The Numba function that ``remember`` was given for this structure, if it is still on disk."""
    # Whatever goes wrong with a cache, the remedy is to compile.
    with suppress(Exception):
        key = _signpost(structure).read_text(encoding="ascii")
        wrapper = compile_numba_function_src(_WRAPPER, _NAME, {"__name__": __name__}, cache_key=key)
        function = numba.njit(cache=True)(wrapper)
        function.compile(signature)
        return function
    return None


def remember(structure: str, function: Any) -> None:
    """Note where PyTensor has kept this function's code."""
    key = CACHED_SRC_FUNCTIONS.get(function.py_func)
    if key is not None:
        with suppress(DataError, OSError):
            write_text(_signpost(structure), key)
