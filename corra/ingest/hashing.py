"""Replacing subscriber ids by a keyed hash."""

import hmac
import os
from collections.abc import Callable
from functools import lru_cache

from corra.errors import InputError
from corra.ingest.options import ReadOptions

KEY_VARIABLE = "CORRA_HASH_KEY"
HASH_PREFIX = "hmac-"
"""Marks a hashed id, so that corra's own output is not hashed a second time."""

_HEX_DIGITS = 24
_REMEMBERED_IDS = 1 << 18

Hasher = Callable[[str], str]


def hasher_for(options: ReadOptions) -> Hasher | None:
    """The function from an id to its hash, or ``None`` if ids are kept as they are."""
    if not options.hash_ids:
        return None
    key = os.fsencode(os.environ.get(KEY_VARIABLE, ""))
    if not key:
        raise InputError(f"--hash-ids needs a secret key in the environment variable {KEY_VARIABLE}")

    @lru_cache(_REMEMBERED_IDS)
    def hashed(device_id: str) -> str:
        if device_id.startswith(HASH_PREFIX) and len(device_id) == len(HASH_PREFIX) + _HEX_DIGITS:
            return device_id
        return HASH_PREFIX + hmac.digest(key, device_id.encode(), "sha256").hex()[:_HEX_DIGITS]

    return hashed
