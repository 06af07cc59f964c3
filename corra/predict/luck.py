"""The random numbers of a replay.

Each access draws from a stream of its own. So two schemes meet the same luck, and a small difference between
them shows in few replays.
"""

from corra.support.kernels import inner_kernel

DELAY, CHECKS, FIRST_WAIT = 0, 1, 2
"""An access's first draws: its send delay, how often it is barred, and how long each time."""
DRAWN_WAITS = 62
"""Further waits take the mean barring time, which their sum is close to anyway."""
PICK, DETECTION, GRANT, BACKOFF = range(4)
"""The draws of each attempt, which follow."""


@inner_kernel
def _mix(bits: int) -> int:
    """A bijection on 32 bits in which each bit of the input flips about half of the output."""
    bits &= 0xFFFFFFFF
    bits = (bits ^ bits >> 16) * 0x21F0AAAD & 0xFFFFFFFF
    bits = (bits ^ bits >> 15) * 0x735A2D97 & 0xFFFFFFFF
    return bits ^ bits >> 15


@inner_kernel
def stream(seed: int, access: int) -> int:
    """The key of an access's random numbers."""
    return _mix(_mix(seed + 1) + int(access))


@inner_kernel
def draw(key: int, index: int) -> float:
    """A stream's number with this index, uniform in (0, 1)."""
    return (_mix(key + int(index) * 0x3779B97F) + 0.5) / 4294967296.0


@inner_kernel
def attempt_draw(key: int, attempt: int, which: int) -> float:
    """One of the four numbers of an attempt, counted from 0."""
    return draw(key, FIRST_WAIT + DRAWN_WAITS + 4 * int(attempt) + which)


@inner_kernel
def capture_draw(key: int, attempt: int) -> float:
    """The number that says whether an attempt is strong enough to win a collision."""
    return draw(key, -1 - int(attempt))
