"""The two estimates as public objects: the full joint distribution, and the pairwise moments."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corra.errors import InputError
from corra.estimate.moments import moments_to_matrix, pairwise_moments
from corra.estimate.patterns import Patterns, distinct, from_matrix, to_matrix
from corra.support.kernels import Floats, Mask
from corra.support.limits import MAX_TABLE, check_limit

DENSE_DEVICES = 20
_TOLERANCE = 1e-6


class JointDistribution:
    """The paper's p_x: the probability of each pattern, or set of devices that are active in one slot.

    Parameters
    ----------
    patterns
        A 0/1 matrix with a row for each pattern and a column for each device.
    probabilities
        The probability of each row. They must add up to 1.
    device_ids
        The ids of the columns. By default they are "0", "1", ….
    """

    def __init__(
        self, patterns: ArrayLike, probabilities: ArrayLike, device_ids: Iterable[object] | None = None
    ) -> None:
        active, weights = zero_one_matrix(patterns, "patterns"), numbers(probabilities, "probabilities")
        if weights.shape != (len(active),):
            raise InputError(f"there are {len(active)} patterns, but probabilities has shape {weights.shape}")
        if (weights < 0).any() or abs(weights.sum() - 1) > _TOLERANCE:
            raise InputError(f"probabilities must be at least 0 and add up to 1, not to {weights.sum():.6g}")
        self._patterns = distinct(from_matrix(active, weights, 1.0))
        self.device_ids = names(device_ids, active.shape[1])

    @classmethod
    def from_dense(
        cls, probabilities: ArrayLike, device_ids: Iterable[object] | None = None
    ) -> "JointDistribution":
        """Make a distribution from the probabilities of all 2^K patterns, for up to 20 devices.

        Parameters
        ----------
        probabilities
            2^K numbers that add up to 1. Bit k of the index says whether device k is active.
        device_ids
            The ids of the K devices. By default they are "0", "1", ….

        Returns
        -------
        JointDistribution
            The patterns whose probability is above 0.
        """
        dense = numbers(probabilities, "probabilities")
        devices = dense.size.bit_length() - 1
        if not 1 <= devices <= DENSE_DEVICES or dense.shape != (1 << devices,):
            raise InputError(
                f"expected 2^K probabilities for K up to {DENSE_DEVICES}, not shape {dense.shape}"
            )
        possible = np.flatnonzero(dense)
        return cls(possible[:, None] >> np.arange(devices) & 1, dense[possible], device_ids)

    @classmethod
    def _observed(cls, patterns: Patterns, device_ids: Iterable[object]) -> "JointDistribution":
        self = cls.__new__(cls)
        self._patterns, self.device_ids = distinct(patterns), names(device_ids, patterns.devices)
        return self

    @property
    def patterns(self) -> Mask:
        """The patterns that can occur, as a matrix. The first row is the empty pattern."""
        rows, devices = self._patterns.rows, self._patterns.devices
        check_limit(rows * devices, 8 * MAX_TABLE, "patterns × devices", "the distribution", "use less data")
        return np.vstack([np.zeros((1, devices), np.bool_), to_matrix(self._patterns)])

    @property
    def probabilities(self) -> Floats:
        """The probability of each row of ``patterns``."""
        busy = self._patterns.counts / self._patterns.slots
        return np.append(max(0.0, 1 - busy.sum()), busy)

    def dense(self) -> Floats:
        """List the probabilities of all patterns, for up to 20 devices.

        Returns
        -------
        numpy.ndarray
            2^K probabilities, indexed as in ``from_dense``.
        """
        devices = len(self.device_ids)
        check_limit(devices, DENSE_DEVICES, "devices", "a dense view", "use patterns and probabilities")
        return np.bincount(
            self.patterns @ (1 << np.arange(devices)), self.probabilities, 1 << devices
        ).astype(float)

    def moments(self) -> "PairwiseMoments":
        """Compute the pairwise moments of this distribution.

        Returns
        -------
        PairwiseMoments
            The moments, with the same device ids.
        """
        check_limit(len(self.device_ids) ** 2, MAX_TABLE, "pairs", "a matrix of moments", "pass on the trace")
        return PairwiseMoments(moments_to_matrix(pairwise_moments(self._patterns, "dense")), self.device_ids)

    def __repr__(self) -> str:
        return f"JointDistribution({len(self.device_ids):,} devices, {self._patterns.rows + 1:,} patterns)"


class PairwiseMoments:
    """The paper's pairwise moments: how often each device, and each pair of devices, is active in a slot.

    Parameters
    ----------
    matrix
        A symmetric K × K matrix of p_kl = P(k and l are active), with p_k on its diagonal.
    device_ids
        The ids of the rows. By default they are "0", "1", ….
    """

    def __init__(self, matrix: ArrayLike, device_ids: Iterable[object] | None = None) -> None:
        given = numbers(matrix, "matrix")
        if given.ndim != 2 or given.shape[0] != given.shape[1] or not given.size:
            raise InputError(f"moments must be a K × K matrix, not shape {given.shape}")
        singles = given.diagonal()
        if not np.allclose(given, given.T, rtol=0, atol=_TOLERANCE):
            raise InputError("moments must be symmetric")
        if given.min() < 0 or given.max() > 1 + _TOLERANCE or (given > singles + _TOLERANCE).any():
            raise InputError("moments must lie in [0, 1], with p_k on the diagonal and no p_kl above it")
        self.matrix: Floats = np.ascontiguousarray((given + given.T) / 2)
        self.device_ids = names(device_ids, len(given))

    def _checked(self) -> "PairwiseMoments":
        """A copy that is checked anew, since the caller may have changed the matrix or the ids."""
        return PairwiseMoments(self.matrix, self.device_ids)

    def __repr__(self) -> str:
        return f"PairwiseMoments({len(self.device_ids):,} devices)"


def numbers(given: Any, what: str) -> Floats:
    """``given`` as an array of finite numbers."""
    try:
        array = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, not {type(given).__name__}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds a value that is not a finite number")
    return array


def zero_one_matrix(given: Any, what: str) -> Mask:
    """``given`` as a boolean matrix with a column per device."""
    array = given if isinstance(given, np.ndarray) and given.dtype.kind in "biuf" else numbers(given, what)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{what} must be a matrix with a column per device, not shape {array.shape}")
    active = np.asarray(array == 1)
    if len(wrong := np.argwhere(~active & (array != 0))):
        row, column = wrong[0]
        raise InputError(f"{what}, row {row}, column {column}: {array[row, column]} is neither 0 nor 1")
    return active


def as_id(given: object) -> str:
    """An id as text, the way that a table's column of them is read."""
    whole = isinstance(given, float | np.floating) and float(given).is_integer()
    return f"{given:.0f}" if whole else str(given)


def names(device_ids: Iterable[object] | None, count: int) -> list[str]:
    """``count`` distinct ids, as text."""
    ids = [as_id(name) for name in (range(count) if device_ids is None else device_ids)]
    if len(ids) != count or len(set(ids)) != count:
        raise InputError(f"expected {count} distinct device ids, not {len(set(ids))} among {len(ids)}")
    return ids
