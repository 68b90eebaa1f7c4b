"""A study's finished replicates on disk, as one small JSON file each."""

import inspect
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.files import write_text

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """One replicate: its numbers by name and column, or its error; and what it warned of."""

    seed: int
    values: dict[str, dict[str, float]]
    error: str | None
    warnings: list[str]


class Ledger:
    """A folder that belongs to one function and one seed."""

    def __init__(self, folder: str | os.PathLike[str], replicate: Any, seed: int) -> None:
        self._folder = Path(folder)
        digest = sha256(_described(replicate).encode()).hexdigest()
        about, path = (
            {"format": FORMAT_VERSION, "replicate": digest, "seed": seed},
            self._folder / "study.json",
        )
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if not path.exists() and not any(self._folder.glob("replicate-*.json")):
                write_text(path, json.dumps(about))
            found = json.loads(path.read_text(encoding="utf-8"))
            differing = [name for name, value in about.items() if found[name] != value]
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise DataError(f"Cannot keep a study in {str(folder)!r}: {error}") from error
        if differing:
            what = {"replicate": "function, or other arguments to it"}.get(
                differing[0], differing[0]
            )
            raise DataError(
                f"{str(folder)!r} holds a study with another {what}. Choose another folder, or "
                "delete that one."
            )

    def _path(self, number: int) -> Path:
        return self._folder / f"replicate-{number}.json"

    def read(self, count: int) -> dict[int, Record]:
        """Those of the first ``count`` that are there and whole. The others will run again."""
        records = {}
        for number in range(count):
            with suppress(OSError, ValueError, TypeError):
                records[number] = Record(
                    **json.loads(self._path(number).read_text(encoding="utf-8"))
                )
        return records

    def write(self, number: int, record: Record) -> None:
        """Whole, or not at all."""
        write_text(self._path(number), json.dumps(asdict(record)))


def _described(value: Any, depth: int = 0) -> str:
    """Text that changes with a function's source, arguments and the plain values that it reads."""

    def each(values: Any) -> str:
        return f"[{', '.join(_described(own, depth + 1) for own in values)}]"

    if isinstance(value, str | bytes | int | float | np.generic | None):
        return repr(value)
    if depth > 8:
        return type(value).__name__
    if isinstance(value, partial):
        return each([value.func, value.args, value.keywords])
    if isinstance(value, dict | list | tuple):
        return each(value.items() if isinstance(value, dict) else value)
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        return each([np.asarray(value).tolist()])
    if inspect.isfunction(value):
        source = value.__code__.co_code.hex() + each(value.__code__.co_consts)
        with suppress(OSError):
            source = inspect.getsource(value)
        outside = inspect.getclosurevars(value)
        plain = {n: v for n, v in outside.globals.items() if isinstance(v, str | int | float)}
        defaults = value.__defaults__, value.__kwdefaults__
        return source + each([defaults, sorted(outside.nonlocals.items()), sorted(plain.items())])
    text = repr(value)
    return type(value).__qualname__ if " at 0x" in text or inspect.ismodule(value) else text
