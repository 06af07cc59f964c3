"""Between a configuration's assignment, which is by device id, and the arrays that the kernels use."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.formula.access import UNIFORM, Solution
from corra.kernels import Ints
from corra.publish.configuration import Configuration


def to_array(assignment: Mapping[str, int], device_ids: pa.Array) -> Ints:
    """The preamble of each of ``device_ids``, or ``UNIFORM``."""
    places = pc.index_in(device_ids, pa.array(list(assignment), device_ids.type)).fill_null(-1).to_numpy()
    return np.array([*assignment.values(), UNIFORM], np.int32)[places]


def to_mapping(assignment: Ints, device_ids: pa.Array) -> dict[str, int]:
    """The inverse of :func:`to_array`."""
    fixed = np.flatnonzero(assignment != UNIFORM)
    return dict(zip(device_ids.take(fixed).to_pylist(), assignment[fixed].tolist(), strict=True))


def to_solution(configuration: Configuration, device_ids: pa.Array) -> Solution:
    """What a configuration has these devices do."""
    return Solution(to_array(configuration.assignment, device_ids), configuration.barring_factor)
