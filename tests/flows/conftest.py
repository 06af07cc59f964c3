import pytest

from tests.processes import environment, run_corra


@pytest.fixture
def corra(prefect_api, tmp_path):
    """Run the command line as a real process, in the test's folder, against the tests' Prefect server."""
    return lambda *arguments: run_corra(*arguments, cwd=tmp_path, env=environment(tmp_path, prefect_api))
