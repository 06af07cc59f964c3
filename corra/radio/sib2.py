"""``--sib2``: a cell's description, from a file that the cell already has."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from corra.errors import InputError
from corra.radio import sib_conf, sib_hex
from corra.radio.broadcast import Broadcast
from corra.support.config_text import read_config_text
from corra.support.files import describe_os_error
from corra.support.libconfig import Document

_SETTING = re.compile(r"^[^#/\n]*(?:[=;{]|@include)", re.MULTILINE)
"""A line of libconfig, with signs that no hex has."""
_DECODED = re.compile(r"(?i)rach.?ConfigCommon")
"""An element of every SIB2, as decoders print it in ASN.1 notation, JSON, XML or a tree."""
_HEX_DUMP = re.compile(r"\s*0{4,8}:?[ \t]")


def read_sib2(path: Path) -> dict[str, Any]:
    """The values of the options that srsRAN's ``sib.conf``, or a broadcast SIB2 in hex, sets."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    return _read(path, (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)).options()


@lru_cache(maxsize=4096)
def _read(path: Path, state: tuple[int, ...]) -> Broadcast:
    text = read_config_text(path)
    try:
        if _SETTING.search(text) and not _HEX_DUMP.match(text):  # A dump's column of characters has any sign.
            return sib_conf.read(Document(text, str(path)))
        return sib_hex.read(text, str(path))
    except InputError:
        if _DECODED.search(text) and "rach_cnfg" not in text:
            raise InputError(f"{path}: is a SIB2 as decoded text, not as hex; {sib_hex.ADVICE}") from None
        raise
