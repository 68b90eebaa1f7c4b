"""A file's bytes to text."""

import codecs
import re

from bayes_ivsurv.data.reading.cells import normalised
from bayes_ivsurv.data.reading.source import Source
from bayes_ivsurv.errors import DataError

_NOT_TEXT = "It is not text, nor of another format that can be read. Save the table as CSV."
_BREAK = re.compile(r'[,;|"\t\n]')
# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


def decoded(source: Source) -> str:
    """A file's text, with ``\\n`` for line ends. A byte-order mark overrides ``encoding``."""
    content = source.content
    marked = [name for name, marks in _MARKS.items() if content.startswith(marks)]
    encoding = marked[0] if marked else source.encoding or _unmarked(content)
    if encoding == "utf-8" and b"\0" in content:
        raise DataError(_NOT_TEXT)
    is_guess = not marked and not source.encoding and encoding == "utf-8" and _is_code_page(content)
    text = _decode(content, "cp1252" if is_guess else encoding)
    if "\0" in text:
        raise DataError(_NOT_TEXT)
    text = normalised(text.removesuffix("\x1a")).replace("\r\n", "\n").replace("\r", "\n")
    if is_guess and (odd := re.search(r"[^\0-\x7f]", text)):
        at, line = odd.start(), text.count("\n", 0, odd.start()) + 1
        before, after = _BREAK.split(text[max(at - 20, 0) : at]), _BREAK.split(text[at : at + 20])
        source.doubts.append(
            "The file is not Unicode, so it is read as Windows text from Western Europe or the "
            f"Americas. Line {line} then has {before[-1] + after[0]!r}. If that is right, "
            'encoding="cp1252" confirms it. If not, name its code page, such as cp1250 or cp1251.'
        )
    return text


def _is_code_page(content: bytes) -> bool:
    """Whether it is not UTF-8, even in part. In a file of both, one label would be read as two."""
    if content.isascii():
        return False
    text = content.decode("utf-8", "surrogateescape")
    # A code page's bytes now and then form a letter of UTF-8, but seldom an accented Latin one.
    return bool(re.search("[\udc80-\udcff]", text)) and not re.search("[\xa0-\u017f]", text)


def _unmarked(content: bytes) -> str:
    """UTF-16 where every other byte is mostly zero, as it is for digits; otherwise UTF-8."""
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"It is not {encoding} text: line {line} has the byte {content[error.start]:#04x}. "
            'Give its code page, such as encoding="cp1252" for Windows in Western Europe and the '
            'Americas, or save it as "CSV UTF-8".'
        ) from None
    except (LookupError, ValueError):
        raise DataError(
            f'There is no encoding {encoding!r}. Try "utf-8", or "cp1252" for Windows.'
        ) from None
