import logging

import pytest


@pytest.fixture
def notices(caplog, monkeypatch):
    """A function that gives the notices so far. The command line may have detached corra's logger."""
    monkeypatch.setattr(logging.getLogger("corra"), "propagate", True)
    return lambda: [
        *{id(each): each.getMessage() for each in caplog.records if each.levelname == "WARNING"}.values()
    ]
