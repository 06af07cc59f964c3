"""The examples of the README and the tutorial run in an empty folder, as after an install from git."""

import re

import pytest

from tests.manual import BLOCK, FIRST_PAGES, name_of, run_examples


def words(text):
    """The text without its line breaks and numbers, which may differ a little on another processor."""
    return " ".join(re.sub(r"[\d.]*\d", "#", text).split())


@pytest.mark.slow
@pytest.mark.parametrize("page", FIRST_PAGES, ids=name_of)
def test_the_examples_need_no_file_of_the_checkout_and_print_what_is_shown(page, prefect_api, tmp_path):
    (here := tmp_path / "here").mkdir()
    printed = run_examples(page, here, prefect_api)
    real = words(" ".join([printed, *(each.read_text() for each in here.rglob("*.csv"))]))
    shown = "".join(text for language, text in BLOCK.findall(page.read_text()) if language == "text")
    assert [line for line in shown.splitlines() if line != "..." and words(line) not in real] == []
