"""Which reader a file needs. Its first bytes decide, since exports often have the wrong suffix."""

import re
from collections.abc import Callable
from functools import partial

import pandas as pd

from bayes_ivsurv.data.reading.arrow import read_feather, read_parquet
from bayes_ivsurv.data.reading.delimited import read_delimited
from bayes_ivsurv.data.reading.r_files import read_r
from bayes_ivsurv.data.reading.source import Source
from bayes_ivsurv.data.reading.statistical import read_statistical
from bayes_ivsurv.data.reading.workbooks import read_xls, read_xlsx
from bayes_ivsurv.errors import DataError

type Reader = Callable[[Source], pd.DataFrame]

_STATA = partial(read_statistical, "Stata", "dta")
_SAS = partial(read_statistical, "SAS", "sas7bdat")
_TRANSPORT = partial(read_statistical, "SAS", "xport")
_SPSS = partial(read_statistical, "SPSS", "sav")

_STARTS: dict[bytes, Reader] = {
    rb"PK\x03\x04": read_xlsx,
    rb"\xd0\xcf\x11\xe0": read_xls,
    rb"PAR1[\x00-\x08\x15]": read_parquet,
    rb"ARROW1\x00": read_feather,
    rb"<stata_dta>": _STATA,
    rb"\x00{12}\xc2\xea\x81\x60": _SAS,
    rb"HEADER RECORD\*{7}LIB": _TRANSPORT,
    rb"\$FL[23]@": _SPSS,
}
# Formats whose start does not tell: R's are compressed, and old Stata files have no mark.
_SUFFIXES: dict[str, Reader] = {
    ".dta": _STATA,
    ".sas7bdat": _SAS,
    ".xpt": _TRANSPORT,
    ".sav": _SPSS,
    ".zsav": _SPSS,
    ".por": partial(read_statistical, "SPSS", "por"),
    ".parquet": read_parquet,
    **dict.fromkeys((".rds", ".rda", ".rdata"), read_r),
}
_REFUSED = {
    rb"(?s)PK\x03\x04.{26}mimetype": "an OpenDocument file. Save it as .xlsx or CSV",
    rb"\x89HDF": "a netCDF file, such as a saved fit, and not a table",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "compressed. Unpack it first; if it is R's, name it .rds",
    rb"%PDF-": "a PDF document. Save the table as CSV",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS opens. Export it as XPORT or CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML. Save it as .xlsx or CSV",
}


def reader_of(source: Source, suffix: str) -> Reader:
    """Anything that is of no other format is taken for delimited text."""
    start = source.content[:200]
    if not start:
        raise DataError("The file is empty.")
    for pattern, what in _REFUSED.items():
        if suffix not in _SUFFIXES and re.match(pattern, start):
            raise DataError(f"It is {what}.")
    marked = (reader for pattern, reader in _STARTS.items() if re.match(pattern, start))
    reader = next(marked, _SUFFIXES.get(suffix, read_delimited))
    if source.sheet is not None and reader not in (read_xlsx, read_xls, read_r):
        raise DataError("It holds one table, so sheet= does not apply.")
    if source.delimiter is not None and reader is not read_delimited:
        source.doubts.append("delimiter= is not used, since the file is not delimited text.")
    if source.encoding is not None and reader in (read_xlsx, read_parquet, read_feather):
        source.doubts.append("encoding= is not used, since such a file is always in Unicode.")
    return reader
