"""``lwm2m``: send delays as writes to LwM2M object 10264, Delivery Schedule."""

from corra.errors import InputError
from corra.export.formats.device_lines import Messages, join, messages
from corra.export.formats.fleet import NO_DELAY, Delay, DeviceSettings, changes
from corra.export.formats.request import Request
from corra.support.durations import DAY_NS, SECOND_NS, wait_ns

__all__ = ["describe", "join"]

_OBJECT, _START_TIME, _RANDOM_WINDOW = 10264, 0, 3


def describe(request: Request) -> Messages:
    """For each device, its writes as a SenML pack (RFC 8428)."""
    options, earlier = request.options, request.earlier
    instance = f"/{_OBJECT}/{options.schedule_instance}"
    own_start_s = wait_ns(options.schedule_start) // SECOND_NS

    def writes(delay: Delay) -> dict[str, object]:
        least, most = delay
        if least % 1000 or most % 1000:
            length = least if least == most else f"{least} to {most}"
            raise InputError(
                f"LwM2M object {_OBJECT} counts whole seconds, and cannot carry a delay of {length} ms. "
                "Optimise again with --delay-step 1s"
            )
        values = {
            _START_TIME: (own_start_s + least // 1000) % (DAY_NS // SECOND_NS),
            _RANDOM_WINDOW: (most - least) // 1000,
        }
        pack = [{"n": f"{instance}/{resource}", "v": value} for resource, value in values.items()]
        return {"cell_id": request.configuration.cell_id, "writes": pack}

    delays = DeviceSettings.of(request.configuration).delays
    return messages(changes(earlier.delays if earlier else None, delays, NO_DELAY), "endpoint", writes)
