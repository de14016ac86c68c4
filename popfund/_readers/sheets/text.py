"""Bytes from disk as text, whichever way the file was saved."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from popfund import _limits as limits
from popfund._errors import InputError


def read_bytes(path: Path, name: str, most: int = limits.FILE_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{name}: {'not a file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > most:
            raise InputError(f"{name}: the file has {size:,} bytes; the limit is {most:,}")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name}: cannot be read: {error}") from None


def as_utf8(content: bytes, name: str) -> bytes:
    """UTF-8 with no byte-order mark, and with line feeds for line ends."""
    encoding = _encoding(content)
    try:
        if encoding == "utf-8":
            content = content.removeprefix(codecs.BOM_UTF8)
            if not content.isascii():
                try:
                    content.decode()
                except UnicodeDecodeError:
                    content = content.decode("cp1252").encode()
        else:
            content = content.decode(encoding).encode()
    except UnicodeError:
        raise InputError(f"{name}: not text in UTF-8, UTF-16 or Windows-1252") from None
    if b"\0" in content:
        raise InputError(f"{name}: not a text file; it holds null bytes")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")  # the end-of-file mark of old exports


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return "utf-8"


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    text = as_utf8(content, name).decode()
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: nested more than {limits.NESTING} levels deep") from None
    except ValueError as error:
        raise InputError(f"{name}: not valid TOML: {error}{_toml_hint(text, str(error))}") from None
    check_nesting(document, name)
    return document


def _toml_hint(text: str, message: str) -> str:
    found = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    hints = {
        "[\u201c\u201d\u2018\u2019]": "use straight quotes",
        "\u00a0": "replace the non-breaking space",
        r"\\": "write paths with / in place of \\",
        r"\d\s*%": "write 7% as 0.07",
        r"=\s*-?\d+,\d": "write numbers with a decimal point and no commas",
    }
    advice = [hint for pattern, hint in hints.items() if re.search(pattern, line)]
    return (f"; found {line[:80]!r}" if line else "") + "".join(f"; {hint}" for hint in advice)


def check_nesting(value: Any, name: str, depth: int = 0) -> None:
    if depth > limits.NESTING:
        raise InputError(f"{name}: nested more than {limits.NESTING} levels deep")
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            check_nesting(item, name, depth + 1)
