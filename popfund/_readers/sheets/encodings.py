"""Bytes as text, in whichever code page they were saved."""

import codecs
import re
from collections.abc import Iterable
from typing import NamedTuple

from popfund._errors import InputError

WESTERN = "cp1252"
CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 850, 866)),
    *("cp932", "euc_jis_2004", "gb18030", "big5hkscs", "cp949", "koi8-r", "iso8859-2", "mac-roman"),
)
SAMPLE = 200_000  # bytes
SURE = 0.3  # the detector's confidence, under which a few accents are taken as Western
CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))


class Text(NamedTuple):
    utf8: bytes  # with no byte-order mark, and with line feeds for line ends
    encoding: str


def decoded(content: bytes, name: str, encoding: str | None = None, words: Iterable[str] = ()) -> Text:
    """What cannot be read becomes U+FFFD, which no number, date or known code contains."""
    encoding = encoding or _wide_encoding(content) or _narrow_encoding(content, words)
    if encoding != "utf-8" or not content.isascii():
        content = content.decode(encoding, "replace").removeprefix("\ufeff").encode(errors="replace")
    head = content[:SAMPLE]
    if len(head) - len(head.translate(None, CONTROLS)) > max(2, len(head) / 25):
        raise InputError(f"{name}: not text, a workbook or a Parquet file; if it is text, set `encoding`")
    content = content.replace(b"\0", "\ufffd".encode())
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Text(content.removesuffix(b"\x1a"), encoding)  # the end-of-file mark of old exports


def _wide_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    return None


def _narrow_encoding(content: bytes, words: Iterable[str]) -> str:
    if content.isascii() or content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    text = content.decode(errors="replace")
    unreadable = text.count("\ufffd") - content.count("\ufffd".encode())
    readable = len(text) - len(text.encode("ascii", "ignore")) - unreadable
    if readable > 2 * unreadable:
        return "utf-8"

    import chardet

    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:SAMPLE]
    foreign = {word for word in words if not word.isascii()}
    hits = {page: sum(_holds(sample, word, page) for word in foreign) for page in CODE_PAGES}
    pages = [page for page in CODE_PAGES if hits[page] == max(hits.values())]
    guess = chardet.detect(sample, include_encodings=pages, no_match_encoding=pages[0], compat_names=False)
    only_accents = not re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\xa4-\xfe].(?![A-Za-z\d])", sample)
    if WESTERN in pages and only_accents and guess["confidence"] < SURE:
        return WESTERN
    return codecs.lookup(guess["encoding"] or pages[0]).name


def _holds(content: bytes, word: str, page: str) -> bool:
    """Whether some cell is this word, in this code page."""
    try:
        cell = re.escape(word.encode(page))
    except UnicodeError:
        return False
    return bool(re.search(rb'(?:^|[,;|"\s])' + cell + rb'(?:$|[,;|"\s])', content))
