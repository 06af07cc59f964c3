"""Ids that are kept apart, though they may be one id spelt in two ways."""

import threading

import pyarrow as pa
import pyarrow.compute as pc

MAX_COMPARED = 100_000

_lock = threading.Lock()


class SeenIds:
    """The first distinct ids of devices or of cells, before any hashing."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._pieces: list[pa.Array] = []
        self._held = 0
        self._full = False

    def add(self, ids: pa.Array) -> None:
        """Take more ids, as text."""
        with _lock:  # Row groups are read on several threads.
            if self._full:
                return
            self._pieces.append(ids[:MAX_COMPARED])
            self._held += len(ids)
            if self._held > 2 * MAX_COMPARED:
                self._full = len(self._distinct()) >= MAX_COMPARED

    def take_over(self, other: "SeenIds") -> None:
        """Move another file's ids here."""
        self.add(other._distinct())
        other._pieces.clear()

    def _distinct(self) -> pa.Array:
        ids = pa.chunked_array(self._pieces, pa.string()).unique().drop_null()
        self._pieces, self._held = [ids], len(ids)
        return ids

    def notices(self) -> list[str]:
        """What to tell the user. It quotes no id."""
        ids = self._distinct()
        lower = pc.utf8_lower(ids).unique()
        bare = pc.replace_substring_regex(lower, r"^imsi-?", "").unique()
        unpadded = pc.utf8_ltrim(bare, "0").unique()
        narrow = pc.utf8_rtrim(pc.utf8_normalize(unpadded, "NFKC"), ".,;").unique()
        ways = (
            (ids, lower, "letter case"),
            (lower, bare, "the prefix imsi-"),
            (bare, unpadded, "leading zeros, which a spreadsheet may have dropped"),
            (unpadded, narrow, "full-width characters or a punctuation mark at the end"),
        )
        return [
            f"some {self._what} ids differ only in {way}; they are taken as different {self._what}s"
            for before, after, way in ways
            if len(after) < len(before)
        ]
