"""A file's bytes to text."""

import codecs
import unicodedata
from pathlib import Path

from bayes_ivsurv.errors import DataError

_SUFFIXES = {
    "an Excel or OpenDocument workbook": (".xlsx", ".xlsm", ".xls", ".ods"),
    "a Parquet or Arrow file": (".parquet", ".feather", ".arrow"),
    "a Stata, SAS or SPSS file": (".dta", ".sas7bdat", ".xpt", ".sav", ".zsav"),
    "an R data file": (".rds", ".rda", ".rdata"),
}
_SIGNATURES = {
    "a workbook or a compressed file": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"),
    "a netCDF file, such as a saved fit": (b"\x89HDF",),
}
# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def read_text(path: Path, encoding: str | None) -> str:
    """A file's text, with ``\\n`` for line ends. A byte-order mark overrides ``encoding``."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"The file {path} does not exist.") from None
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    kinds = [kind for kind, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes]
    kinds += [kind for kind, starts in _SIGNATURES.items() if content.startswith(starts)]
    if kinds:
        raise DataError(
            f"{path} is {kinds[0]}, and only delimited text can be read. Save the table as CSV."
        )
    marked = [name for name, marks in _MARKS.items() if content.startswith(marks)]
    text = _decode(content, marked[0] if marked else encoding or _unmarked(content), path)
    if "\0" in text:
        raise DataError(f"{path} is not a text file. Save the table as CSV.")
    text = text.replace("\ufeff", "").replace("\u200b", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def _unmarked(content: bytes) -> str:
    """UTF-16 where every other byte is mostly zero, as it is for digits; otherwise UTF-8."""
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _decode(content: bytes, encoding: str, path: Path) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise DataError(
            f'There is no encoding {encoding!r}. Try "utf-8", or "cp1252" for Windows.'
        ) from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise DataError(
            f"{path} is not {encoding} text: line {line} has the byte {content[error.start]:#04x}. "
            'Give its encoding, such as encoding="cp1252" for Windows in Western Europe and the '
            'Americas, or save it as "CSV UTF-8".'
        ) from None
