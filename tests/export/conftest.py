"""Fixtures for the export tests."""

import logging

import pytest


@pytest.fixture
def notices():
    """The warnings that corra logs during the test."""
    seen = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: seen.append(record.getMessage())
    logging.getLogger("corra").addHandler(handler)
    yield seen
    logging.getLogger("corra").removeHandler(handler)
