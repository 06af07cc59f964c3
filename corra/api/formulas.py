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
    """Estimate the paper's p_x: which sets of devices are active together in a slot, and how often.

    Parameters
    ----------
    data
        Events or a 0/1 matrix, as ``configure`` takes them.
    **options
        ``slot``, the length of a slot; ``cell``, if the data holds several; and the options for reading.

    Returns
    -------
    JointDistribution
        The observed patterns and their shares of the slots.
    """
    activity = _activity(data, options)
    return JointDistribution._observed(activity.patterns, activity.device_ids.to_pylist())


def pairwise_moments(data: Data, **options: Any) -> PairwiseMoments:
    """Estimate the paper's p_k and p_kl: how often each device, and each pair of devices, is active.

    Parameters
    ----------
    data
        As for ``joint_distribution``.
    **options
        As for ``joint_distribution``.

    Returns
    -------
    PairwiseMoments
        The K × K matrix of moments.
    """
    return joint_distribution(data, **options).moments()


def throughput(
    data: Data,
    selection: Selection,
    barring_factor: float = 1.0,
    *,
    preambles: int | None = None,
    **options: Any,
) -> float:
    """Compute the exact throughput of a preamble selection: the paper's equation (5).

    Parameters
    ----------
    data
        Events, a 0/1 matrix or a ``JointDistribution``.
    selection
        A mapping from device id to preamble, where unlisted devices pick uniformly; or an array with a
        preamble for each device, where −1 picks uniformly; or the paper's K × N matrix A of probabilities.
        Rows follow the sorted ids of a trace, or the columns of a matrix.
    barring_factor
        The probability ε that an active device may send.
    preambles
        The number of preambles N. It is required unless ``selection`` is the matrix A.
    **options
        As for ``joint_distribution``.

    Returns
    -------
    float
        The mean number of successes per slot, with one attempt for each access.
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
    """Compute the paper's pairwise approximation (12) of the throughput, and its error bound (13).

    Parameters
    ----------
    data
        As for ``throughput``, or ``PairwiseMoments``.
    selection
        As for ``throughput``.
    barring_factor
        As for ``throughput``.
    weight
        The paper's λ. The error bound is smallest at 0.5.
    preambles
        As for ``throughput``.
    **options
        As for ``throughput``.

    Returns
    -------
    Approximation
        A named tuple of the approximate ``throughput`` and the ``error_bound``, in successes per slot.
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
    """Fit the schemes that the paper's algorithms are compared with.

    Parameters
    ----------
    data
        As for ``throughput``.
    preambles
        The number of preambles N.
    **options
        As for ``throughput``.

    Returns
    -------
    dict of str to Baseline
        The keys are "standard", "LTE" and, for up to 4,096 devices, "MMPC" and "MSPC". Each value is a named
        tuple of the ``assignment``, the ``barring_factor`` and the ``throughput`` on this same data.
    """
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
