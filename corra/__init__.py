"""Diagnose and tune cellular random access for fleets of devices that wake together.

The names in ``__all__`` are the public API; the modules behind them may change. They are imported on first
use, so that the command line starts quickly, and none of them imports Prefect.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from corra.errors import CorraError, InputError, StoreError
from corra.version import __version__

if TYPE_CHECKING:
    from corra import models
    from corra.api.configuring import configure, configure_cells
    from corra.api.counting import count_reports
    from corra.api.diagnosing import diagnose
    from corra.api.distributions import JointDistribution, PairwiseMoments
    from corra.api.formulas import (
        approximate_throughput,
        baselines,
        joint_distribution,
        pairwise_moments,
        throughput,
    )
    from corra.api.judging import plot, score, simulate
    from corra.api.planning import plan
    from corra.api.reproducing import reproduce
    from corra.api.stored import export_text, load_version
    from corra.evaluate.scores import Scores
    from corra.evaluate.simulation import Simulation
    from corra.store.configuration import Configuration

_HOMES = {
    "Configuration": "store.configuration",
    "JointDistribution": "api.distributions",
    "PairwiseMoments": "api.distributions",
    "Scores": "evaluate.scores",
    "Simulation": "evaluate.simulation",
    "approximate_throughput": "api.formulas",
    "baselines": "api.formulas",
    "configure": "api.configuring",
    "configure_cells": "api.configuring",
    "count_reports": "api.counting",
    "diagnose": "api.diagnosing",
    "export_text": "api.stored",
    "joint_distribution": "api.formulas",
    "load_version": "api.stored",
    "pairwise_moments": "api.formulas",
    "plan": "api.planning",
    "plot": "api.judging",
    "reproduce": "api.reproducing",
    "score": "api.judging",
    "simulate": "api.judging",
    "throughput": "api.formulas",
}

__all__ = [
    "Configuration",
    "CorraError",
    "InputError",
    "JointDistribution",
    "PairwiseMoments",
    "Scores",
    "Simulation",
    "StoreError",
    "__version__",
    "approximate_throughput",
    "baselines",
    "configure",
    "configure_cells",
    "count_reports",
    "diagnose",
    "export_text",
    "joint_distribution",
    "load_version",
    "models",
    "pairwise_moments",
    "plan",
    "plot",
    "reproduce",
    "score",
    "simulate",
    "throughput",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "models":
            return import_module("corra.models")
        if name not in _HOMES:
            raise AttributeError(f"module 'corra' has no attribute {name!r}")
        return getattr(import_module(f"corra.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
