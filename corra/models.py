"""Functions that generate traces with a known structure, for experiments and tests."""

from corra.evaluate.models import beta_arrivals, groups, independent, spatial, town, uniform_arrivals

__all__ = ["beta_arrivals", "groups", "independent", "spatial", "town", "uniform_arrivals"]
