"""A key for a Numba loop's machine code, from the loop in memory and not from its file."""

from collections.abc import Iterator
from hashlib import sha256
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted


def fingerprint(loop: Any) -> str:
    """It changes with the loop's code and options, its constants, and every loop that it calls."""
    return sha256("\n".join(_described(loop, set())).encode()).hexdigest()


def _described(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        inner = list(value.co_consts)
    elif is_jitted(value) and id(value) not in seen:
        seen.add(id(value))
        function, options = value.py_func, sorted(value.targetoptions.items())
        inner = [
            function.__code__,
            function.__defaults__,
            *(own for pair in options for own in pair),
        ]
        inner += [cell.cell_contents for cell in function.__closure__ or ()]
        inner += _read(function.__globals__, sorted(_names(function.__code__)))
    else:
        yield _text(value)
        return
    for own in inner:
        yield from _described(own, seen)


def _text(value: Any) -> str:
    if isinstance(value, set | frozenset):  # whose order differs between processes
        return repr(sorted(map(repr, value)))
    if is_jitted(value) or isinstance(value, ModuleType):
        return str(value.__name__)
    return repr(value.tolist() if isinstance(value, np.ndarray) else value)


def _names(code: CodeType) -> set[str]:
    nested = (_names(own) for own in code.co_consts if isinstance(own, CodeType))
    return set(code.co_names).union(*nested)


def _read(scope: dict[str, Any], names: list[str]) -> list[Any]:
    """What the names may stand for, there or in one of this package's modules that it holds."""
    values = [scope[name] for name in names if name in scope]
    package = __name__.partition(".")[0]
    ours = [
        own for own in values if isinstance(own, ModuleType) and own.__name__.startswith(package)
    ]
    return values + [vars(own)[name] for own in ours for name in names if name in vars(own)]
