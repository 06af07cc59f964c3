"""Opening a report in real Chromium."""

import json
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.needs import program
from tests.report.pages import OFFLINE, page_of


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def opened(browser, cli, tmp_path):
    """Write the report of the store or of diagnoses, and open it."""

    @contextmanager
    def open_report(*flags, diagnoses=(), address=""):
        path, source = tmp_path / "report.html", ("--store", tmp_path / "store")
        if diagnoses:
            source = "--diagnosis", tmp_path / "diagnosis.json"
            source[1].write_text(json.dumps([each.model_dump(mode="json") for each in diagnoses]))
        written = cli("report", *source, *flags, "--out", path)
        assert written.status == 0, written.err
        with page_of(browser, path, address) as page:
            yield page, path.stat().st_size

    return open_report
