"""Bytes as text, however they were saved."""

import json

from mixwell.sampler.formats.readers.text import plain_characters
from mixwell.sampler.formats.sources import Source


def decode_text(content: bytes, name: str) -> str:
    """Model or script text, with plain line breaks. Raises FormatError if it is not text."""
    return decode(content, Source(name))[0]


def decode(content: bytes, source: Source) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    # JSON's rule suits any text that starts in ASCII: a byte-order mark, or else where the zero bytes fall.
    encoding, is_guess = json.detect_encoding(content[:4]), False
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise source.error(f"This is not text, or it is damaged {encoding.upper()}.") from None
        text, is_guess = "".join(map(decode_line, content.splitlines(keepends=True))), True
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise source.error("This is not text: it holds a zero byte.", line_at(text, text.index("\0")))
    return plain_characters(text), is_guess


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def decode_line(line: bytes) -> str:
    """By line, because files that were edited on several machines mix encodings."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")
