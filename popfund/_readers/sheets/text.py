"""Bytes from disk, and TOML text."""

import re
import tomllib
from pathlib import Path
from typing import Any

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.sheets.encodings import decoded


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


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    text = decoded(content, name).utf8.decode()
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: nested more than {limits.NESTING} levels deep") from None
    except ValueError as error:
        raise InputError(f"{name}: not valid TOML: {error}{_toml_hint(text, str(error))}") from None
    check_nesting(document, name)
    return document


def _toml_hint(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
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
