"""The examples of the README and the tutorial run in an empty folder, as after an install from git."""

import pytest

from tests.manual import FIRST_PAGES, name_of, run_examples


@pytest.mark.slow
@pytest.mark.parametrize("page", FIRST_PAGES, ids=name_of)
def test_the_examples_need_no_file_of_the_checkout(page, prefect_api, tmp_path):
    (tmp_path / "here").mkdir()
    run_examples(page, tmp_path / "here", prefect_api)
