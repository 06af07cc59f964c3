"""``dlms``: send delays as writes to the push setup object (class 40) of DLMS/COSEM meters.

Attribute 5, ``randomisation_start_interval``, makes a meter wait a random time from 0 before it pushes.
Attribute 4, ``communication_window``, holds clock times and not a wait, so it cannot carry a least delay.
"""

import struct

from corra.errors import InputError
from corra.export.formats.device_lines import Messages, join, messages
from corra.export.formats.fleet import NO_DELAY, Delay, DeviceSettings, changes
from corra.export.formats.request import Request

__all__ = ["describe", "join"]

_PUSH_SETUP, _START_INTERVAL, _LONGEST_S = 40, 5, 0xFFFF
_SET_REQUEST = b"\xc1\x01\xc1"
"""A set-request-normal with invoke id 1, confirmed and of high priority."""
_WHOLE_ATTRIBUTE, _LONG_UNSIGNED = 0, 18


def describe(request: Request) -> Messages:
    """For each meter, the attribute's new value, and the unciphered APDU that sets it."""
    name, earlier = request.options.push_setup, request.earlier
    descriptor = struct.pack(">H6BB", _PUSH_SETUP, *map(int, name.split(".")), _START_INTERVAL)

    def write(delay: Delay) -> dict[str, object]:
        seconds = delay[1] // 1000
        apdu = _SET_REQUEST + descriptor + struct.pack(">BBH", _WHOLE_ATTRIBUTE, _LONG_UNSIGNED, seconds)
        return {
            "cell_id": request.configuration.cell_id,
            "class_id": _PUSH_SETUP,
            "logical_name": name,
            "attribute": _START_INTERVAL,
            "value": seconds,
            "apdu": apdu.hex(),
        }

    delays = DeviceSettings.of(request.configuration).delays
    _check(set(delays.values()))
    return messages(changes(earlier.delays if earlier else None, delays, NO_DELAY), "device_id", write)


def _check(delays: set[Delay]) -> None:
    """Refuse delays that the attribute cannot hold, and name every option that it takes to avoid them."""
    faulty = {
        "--common-wait": [(least, most) for least, most in delays if least],
        "--delay-step 1s": [(least, most) for least, most in delays if most % 1000],
        f"--max-delay {_LONGEST_S}s": [(least, most) for least, most in delays if most > _LONGEST_S * 1000],
    }
    if remedies := [option for option, found in faulty.items() if found]:
        least, most = min(faulty[remedies[0]])
        raise InputError(
            f"a DLMS push setup holds only a random wait from 0, of at most {_LONGEST_S:,} whole seconds, "
            f"and cannot carry a delay of {least} to {most} ms. Optimise again with {' '.join(remedies)}"
        )
