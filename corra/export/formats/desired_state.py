"""``aws-shadow`` and ``azure-twin``: each device's preamble and delay as an update of its desired state."""

import re
from typing import NamedTuple

from corra.errors import InputError
from corra.export.formats.device_lines import Messages, join, messages
from corra.export.formats.fleet import NO_DELAY, NOTHING, DeviceSettings, State
from corra.export.formats.request import Request

__all__ = ["describe", "join"]

_LONGEST_ID = 128
_ANY_PREAMBLE = -1


class _Service(NamedTuple):
    name: str
    id_key: str
    id_marks: str
    """What an id may hold besides ASCII letters and digits."""
    section: str
    """What the desired state lies in."""


_SERVICES = {
    "aws-shadow": _Service("AWS IoT", "thingName", ":_-", "state"),
    "azure-twin": _Service("Azure IoT Hub", "deviceId", "-:.+%_#*?!(),=@;$'", "properties"),
}


def describe(request: Request) -> Messages:
    """A document for each device, with a number for every property.

    A null would remove the property. AWS never puts that in the delta, and Azure does not tell a device
    that was asleep, so firmware would keep its old value.
    """
    service, names, earlier = _SERVICES[request.options.format], request.options.properties, request.earlier
    fleet = DeviceSettings.of(request.configuration)
    is_legal = re.compile(f"[A-Za-z0-9{re.escape(service.id_marks)}]{{1,{_LONGEST_ID}}}").fullmatch
    devices = fleet.assignment.keys() | fleet.delays.keys()
    if illegal := sum(not is_legal(device) for device in devices):
        raise InputError(
            f"{illegal:,} of the device ids cannot be a {service.id_key} of {service.name}, which has 1 to "
            f"{_LONGEST_ID} ASCII letters, digits and {service.id_marks}; export csv, and map the ids"
        )
    # Only Azure's ids get this far with such a character. Its own references disagree about them.
    if doubtful := sum(any(mark in device for mark in "+#;") for device in devices):
        request.notices.append(
            f"{doubtful:,} of the device ids hold +, # or ;, which the identity registry of {service.name} "
            "may refuse; check that these devices exist there under the same ids"
        )

    def update(state: State) -> dict[str, object]:
        preamble, delay = state
        least, most = delay or NO_DELAY
        desired = {
            names.preamble: _ANY_PREAMBLE if preamble is None else preamble,
            names.delay_least_ms: least,
            names.delay_most_ms: most,
        }
        return {"cell_id": request.configuration.cell_id, "document": {service.section: {"desired": desired}}}

    changed = fleet.changes_since(earlier)
    # The service never knew a device whose id it cannot hold.
    changed["removed"] = dict.fromkeys(filter(is_legal, changed["removed"]), NOTHING)
    return messages(changed, service.id_key, update)
