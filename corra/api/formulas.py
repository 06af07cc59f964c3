"""The estimates and the throughput formulas, for any preamble selection."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from corra.api.data import Data, one_cell, split_options, warn_if_unknown
from corra.api.distributions import JointDistribution, PairwiseMoments, as_id, numbers
from corra.decide.assignments import to_array, to_mapping
from corra.errors import InputError
from corra.estimate.slots import Activity
from corra.formula.access import UNIFORM
from corra.formula.approximation import Approximation, approximate
from corra.formula.general import general_overlap, general_throughput
from corra.formula.profile import load_profile
from corra.optimize.baselines import baselines as fit_baselines
from corra.options.tuning import Options
from corra.support.durations import Duration, to_ns
from corra.support.kernels import Floats, Ints
from corra.support.limits import MAX_PREAMBLES, MAX_TABLE, check_limit
from corra.support.validation import Strict, validated

Selection = Mapping[Any, int] | ArrayLike
"""Device id → preamble; or a preamble per device, with −1 for uniform; or the K × N matrix A."""


class Baseline(NamedTuple):
    """A baseline's assignment and barring factor, and its throughput on the data that it was fitted on."""

    assignment: dict[str, int]
    barring_factor: float
    throughput: float


class _Reading(Strict):
    slot: Duration = Options().slot
    cell: str | None = None


def joint_distribution(data: Data, **options: Any) -> JointDistribution:
    """Estimate the full p_x: the patterns that occur, and how often.

    ``options`` are ``slot``, ``cell`` and those for reading.
    """
    activity = _activity(data, options)
    return JointDistribution._observed(activity.patterns, activity.device_ids.to_pylist())


def pairwise_moments(data: Data, **options: Any) -> PairwiseMoments:
    """Estimate p_k and p_kl. The arguments are :func:`joint_distribution`'s."""
    return joint_distribution(data, **options).moments()


def throughput(
    data: Data,
    selection: Selection,
    barring_factor: float = 1.0,
    *,
    preambles: int | None = None,
    **options: Any,
) -> float:
    """The exact mean successes per slot, the paper's (5).

    ``selection`` maps device ids to preambles, with the others picking uniformly; or it has a preamble per
    device, with −1 for uniform; or it is the K × N matrix A. Rows follow the sorted ids of a trace, or the
    columns of a matrix. ``preambles`` is needed unless A is given.
    """
    activity = _activity(data, options)
    chosen, count = _selection(selection, barring_factor, preambles, activity.device_ids)
    if chosen.ndim == 2:
        return general_throughput(activity.patterns, chosen, float(barring_factor))
    return load_profile(activity.patterns, chosen, count).throughput(barring_factor)


def approximate_throughput(
    data: Data,
    selection: Selection,
    barring_factor: float = 1.0,
    *,
    weight: float = 0.5,
    preambles: int | None = None,
    **options: Any,
) -> Approximation:
    """The paper's approximation (12) with λ = ``weight``, and its error bound (13).

    The arguments are :func:`throughput`'s, and ``data`` may also be :class:`PairwiseMoments`.
    """
    if not isinstance(weight, Real):
        raise InputError(f"weight must be a number, not {weight!r}")
    if isinstance(data, PairwiseMoments):
        data = data._checked()
        matrix = _as_matrix(*_selection(selection, barring_factor, preambles, pa.array(data.device_ids)))
        load = float(data.matrix.trace())
        overlap = float(np.sum(matrix * ((data.matrix - np.diag(data.matrix.diagonal())) @ matrix))) / 2
    else:
        activity = _activity(data, options)
        matrix = _as_matrix(*_selection(selection, barring_factor, preambles, activity.device_ids))
        patterns = activity.patterns
        load, overlap = (
            float(patterns.sizes @ patterns.counts) / patterns.slots,
            general_overlap(patterns, matrix),
        )
    return approximate(load, overlap, barring_factor, weight)


def baselines(data: Data, *, preambles: int = Options().preambles, **options: Any) -> dict[str, Baseline]:
    """Fit "standard", "LTE" and, for up to 4,096 devices, "MMPC" and "MSPC"."""
    activity, count = _activity(data, options), validated(Options, {"preambles": preambles}).preambles
    return {
        name: Baseline(
            to_mapping(assignment, activity.device_ids),
            factor,
            load_profile(activity.patterns, assignment, count).throughput(factor),
        )
        for name, (assignment, factor) in fit_baselines(activity.patterns, count).items()
    }


def _activity(data: Data, given: dict[str, Any]) -> Activity:
    reading, read = split_options(_Reading, given)
    return one_cell(data, read, to_ns(reading.slot), reading.cell)


def _selection(
    given: Selection, barring_factor: float, preambles: int | None, ids: pa.Array
) -> tuple[Any, int]:
    """Check the arguments, and return an assignment or the matrix A, with N."""
    if not (isinstance(barring_factor, Real) and 0 <= barring_factor <= 1):
        raise InputError(f"barring_factor must lie in [0, 1] and be a number, not {barring_factor!r}")
    array = numbers(list(given.values()) if isinstance(given, Mapping) else given, "selection")
    if not isinstance(given, Mapping) and (array.ndim not in (1, 2) or len(array) != len(ids)):
        raise InputError(f"selection needs a row for each of {len(ids)} devices, not shape {array.shape}")
    if array.ndim == 2 and not isinstance(given, Mapping):
        if (
            array.size == 0
            or array.min() < 0
            or not np.allclose(array.sum(axis=1), 1)
            or preambles not in (None, array.shape[1])
        ):
            raise InputError(
                "each row of the selection matrix needs one probability per preamble, adding up to 1"
            )
        return np.ascontiguousarray(array), array.shape[1]
    if preambles is None or preambles not in range(1, MAX_PREAMBLES + 1):
        raise InputError(f"give preambles, from 1 to {MAX_PREAMBLES}, with an assignment")
    preambles = int(preambles)
    if array.ndim != 1 or not np.isin(array, np.arange(UNIFORM, preambles)).all():
        raise InputError(f"an assignment's preambles run from 0 to {preambles - 1}, or are -1 for uniform")
    if isinstance(given, Mapping):
        assignment = {as_id(device): int(preamble) for device, preamble in given.items()}
        warn_if_unknown(assignment, ids)
        return to_array(assignment, ids), preambles
    return array.astype(np.int32), preambles


def _as_matrix(chosen: Ints | Floats, preambles: int) -> Floats:
    if chosen.ndim == 2:
        return chosen.astype(np.float64)
    check_limit(len(chosen) * preambles, MAX_TABLE, "devices × preambles", "the selection", "use throughput")
    return np.vstack([np.eye(preambles), np.full(preambles, 1 / preambles)])[chosen.astype(np.int64)]
