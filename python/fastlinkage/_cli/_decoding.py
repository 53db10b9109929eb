"""From text in whatever encoding it was saved to UTF-8."""

from __future__ import annotations

import codecs
import re

from fastlinkage._cli._foreign import FORMATS
from fastlinkage._cli._table import shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_SNIFFED_BYTES = 4096
_REMEDY = "Name its encoding with --encoding, such as cp1250, cp1251, gbk or shift_jis."


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text without a byte-order mark, and a note on how it was read."""
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        try:
            return data.decode(encoding).lstrip("\ufeff").encode(), encoding
        except LookupError:
            raise ValueError(f"--encoding {encoding} is not known. {_REMEDY}") from None
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ValueError(
                f"The file is not valid {encoding} at line {line}. {_REMEDY}"
            ) from None
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:_SNIFFED_BYTES])) > 8:
        raise ValueError(f"The file is not {FORMATS}.")
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        return _from_code_page(data, error.start)
    return data, "UTF-8"


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every digit and separator has a zero byte on the same side.
    head = data[:_SNIFFED_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _from_code_page(data: bytes, position: int) -> tuple[bytes, str]:
    """No byte says which code page it is. The Western one is taken if it gives Western words."""
    line = len(data[: position + 1].splitlines())
    text = data.decode("cp1252", "replace")
    # Other scripts come out as runs of accented letters, and so does UTF-8 with one stray byte.
    if re.search("\ufffd|[\xc0-\xff][^\0-\x7f]{2}|[ÂÃ][\xa0-\xbf]|[\xc0-\xff][¡-¨¯-¹¼-¿]", text):
        raise ValueError(
            f"The file is not UTF-8 at line {line}, and its code page is ambiguous. {_REMEDY}"
        )
    word = re.split(r'[\s,;"|]', text[max(position - 12, 0) : position])[-1]
    word += text[position] + re.split(r'[\s,;"|]', text[position + 1 : position + 12])[0]
    return text.encode(), f"cp1252, a guess that gives {shown(word)} (--encoding settles it)"
