"""The pages of the manual, and a way to run their examples."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

from corra.run.settings import Settings
from tests.conftest import ROOT
from tests.processes import environment

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FIRST_PAGES = [page for page in PAGES if page.stem in ("README", "tutorial")]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)

_RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def name_of(page):
    return str(page.relative_to(ROOT))


def run_examples(page, folder, prefect_api):
    """Run the page's ``sh`` and ``python`` blocks in order, and check its ``toml`` blocks as settings.

    The result is all that they printed.
    """
    printed = ""
    env = environment(folder.parent, prefect_api)
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    for language, code in BLOCK.findall(page.read_text()):
        if language == "toml":
            Settings.model_validate(tomllib.loads(code))
        elif language in _RUNNERS:
            command = [*_RUNNERS[language], code]
            result = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
            assert result.returncode == 0, f"{code}\n{result.stderr}"
            printed += result.stdout
    return printed
