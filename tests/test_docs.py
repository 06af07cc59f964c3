"""The manual's examples run, its links lead somewhere, and it lists every command and option."""

import re
import shutil

import pytest

from corra.cli.main import COMMANDS
from corra.options.tuning import Options
from corra.run.settings import Settings
from tests.cells import saved, window
from tests.conftest import ROOT
from tests.manual import BLOCK, FIRST_PAGES, PAGES, name_of, run_examples
from tests.stores import run_stages


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """What the examples assume: the folder ``data``, and a ``store`` with two versions."""
    folder = tmp_path_factory.mktemp("docs")
    shutil.copytree(ROOT / "data", folder / "data")
    for index in (0, 1):
        run_stages(folder / "store", saved(folder / "t.parquet", window(index, grouping=index)))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page not in FIRST_PAGES], ids=name_of)
def test_the_examples_run(page, start, prefect_api, tmp_path):
    run_examples(page, shutil.copytree(start, tmp_path / "here"), prefect_api)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    """This takes the anchors as a git host makes them, and ``make docs`` as the site does."""
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", target.read_text()), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in anchors, f"{path}#{anchor}"


def test_every_command_option_and_setting_is_listed():
    commands, settings = (
        (ROOT / f"docs/reference/{name}.md").read_text() for name in ("commands", "settings")
    )
    assert [name for name in COMMANDS if f"`{name.partition(':')[2]}" not in commands] == []
    flags = Options.model_fields.keys() - {"levels"}
    assert [name for name in flags if f"`--{name.replace('_', '-')}" not in commands] == []
    assert [name for name in Settings.model_fields if not re.search(rf"`\[*{name}\b", settings)] == []
