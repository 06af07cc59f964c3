"""Between a configuration, which goes by device id, and the arrays that the kernels use."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from corra.estimate.roster import Roster
from corra.explain.epoch import Epoch
from corra.formula.access import UNIFORM, Solution, all_uniform
from corra.predict.replay import Scheme
from corra.radio.cell import CellSettings
from corra.store.configuration import Configuration
from corra.support.durations import to_ns, wait_ns
from corra.support.kernels import Ints


def to_array(assignment: Mapping[str, int], device_ids: pa.Array) -> Ints:
    """The preamble of each of ``device_ids``, or ``UNIFORM``."""
    return np.array([assignment.get(device, UNIFORM) for device in device_ids.to_pylist()], np.int32)


def to_mapping(assignment: Ints, device_ids: pa.Array) -> dict[str, int]:
    """The inverse of :func:`to_array`."""
    pairs = zip(device_ids.to_pylist(), assignment.tolist(), strict=True)
    return {device: preamble for device, preamble in pairs if preamble != UNIFORM}


def to_solution(configuration: Configuration, device_ids: pa.Array) -> Solution:
    """What a configuration has these devices do."""
    return Solution(to_array(configuration.assignment, device_ids), configuration.barring_factor)


def assignment_of(solution: Solution, devices: int) -> Ints | None:
    """A solution's preambles for so many devices, of which it has the first; ``None`` if it fixes none."""
    if (solution.assignment == UNIFORM).all():
        return None
    return np.append(solution.assignment, all_uniform(devices - len(solution.assignment)))


def to_settings(configuration: Configuration, own: CellSettings) -> CellSettings:
    """What a configuration has the cell do, given the cell's ``own`` settings."""
    barring_time_ns = to_ns(configuration.barring_time) if configuration.barring_time else own.barring_time_ns
    backoff_ns = wait_ns(configuration.backoff) if configuration.backoff else own.backoff_ns
    timer_ns = to_ns(configuration.connection_timer) if configuration.connection_timer else own.timer_ns
    return CellSettings(configuration.barring_factor, barring_time_ns, backoff_ns, timer_ns)


def to_scheme(configuration: Configuration, roster: Roster, own: CellSettings) -> Scheme:
    """All that a configuration has the cell and these devices do."""
    assignment = to_array(configuration.assignment, roster.ids) if configuration.assignment else None
    return Scheme(to_settings(configuration, own), assignment, roster.delays_ms(configuration.send_delays))


def to_epoch(configuration: Configuration, since_ns: int) -> Epoch:
    """A configuration on air from this time, in the cell that it was made for."""
    cell = configuration.described.cell._replace(barred_causes=configuration.barred_causes or ("data",))
    settings, promised = to_settings(configuration, cell.own), configuration.evidence.delivery
    predicted = (promised.range or (promised.delivered, promised.delivered)) if promised else None
    return Epoch(since_ns, cell, settings, configuration.send_delays, configuration.version, predicted)


def same_scheme(one: Scheme, other: Scheme) -> bool:
    """Whether two schemes tell the cell and its devices the same."""
    first, second = (
        each.settings if each.settings.bars else each.settings._replace(barring_time_ns=0)
        for each in (one, other)
    )
    tables = zip(one[1:], other[1:], strict=True)
    return first == second and all(np.array_equal(np.asarray(a), np.asarray(b)) for a, b in tables)


def to_send_delays(delays_ms: Ints, device_ids: pa.Array) -> dict[str, tuple[int, int]]:
    """The ranges of the devices that wait."""
    waiting = np.flatnonzero(delays_ms[:, 1])
    return dict(
        zip(device_ids.take(waiting).to_pylist(), map(tuple, delays_ms[waiting].tolist()), strict=True)
    )
