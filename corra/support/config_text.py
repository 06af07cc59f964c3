"""Reading another program's configuration file as text, however it was saved."""

import re
from pathlib import Path

from corra.support.decoding import unicode_form
from corra.support.files import read_small_file

_LARGEST_MIB = 1


def read_config_text(path: Path) -> str:
    """The file's text. Bytes that are not UTF-8 are kept as surrogates, to be written back unchanged."""
    content = read_small_file(path, _LARGEST_MIB, "configuration file")
    # srsRAN reads neither UTF-16 nor a byte-order mark, so such a file comes out as plain UTF-8.
    encoding = unicode_form(content)
    errors = "surrogateescape" if encoding.startswith("utf_8") else "replace"
    return re.sub(r"\r(?!\n)", "\n", content.decode(encoding, errors))


def line_at(text: str, position: int) -> int:
    """The number of the line that holds ``position``, from 1."""
    return len(re.findall(r"\r\n?|\n", text[:position])) + 1
