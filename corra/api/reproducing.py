"""The paper's figures and claims."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

from pydantic import Field

from corra.errors import InputError
from corra.report import paper
from corra.support.files import describe_os_error
from corra.support.validation import Strict, validated


class Reproduction(NamedTuple):
    """The result of ``reproduce``."""

    figures: dict[str, list[paper.Row]]
    """For each figure, such as "fig2a", a row per point: devices, preambles, and each scheme's throughput."""
    claims: dict[str, list[str]]
    """For each of the paper's claims, the points at which it does not hold."""


class _Sample(Strict):
    slots: int = Field(ge=100)
    seed: int = Field(ge=0)


def reproduce(out: str | PathLike[str] | None = None, *, slots: int = 20_000, seed: int = 0) -> Reproduction:
    """Recompute the paper's four figures, and check its claims. This takes a few minutes.

    Parameters
    ----------
    out
        A folder in which to write each figure as PNG and CSV. By default nothing is written.
    slots
        The length of each sampled trace, at least 100.
    seed
        The seed for the traces, the starts of the searches and the tie-breaks.

    Returns
    -------
    Reproduction
        A named tuple of the ``figures`` and the ``claims``.
    """
    sample, results = validated(_Sample, {"slots": slots, "seed": seed}), {}
    if out is not None:
        try:
            Path(out).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(describe_os_error(error)) from None
    for experiment in paper.EXPERIMENTS:
        results[experiment] = paper.run_experiment(experiment, sample.slots, sample.seed)
        if out is not None:
            paper.write_figure(experiment, results[experiment], Path(out))
    return Reproduction(
        {each.name: rows for each, rows in results.items()}, dict(paper.check_claims(results))
    )
