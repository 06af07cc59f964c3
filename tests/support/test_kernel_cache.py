"""A compiled kernel never outlives the source that went into it."""

import os
import shutil
import subprocess
import sys

from tests.conftest import ROOT

KERNEL = """
from corra.helper import answer
from corra.support.kernels import kernel

@kernel
def ask():
    return answer()
"""
HELPER = """
from corra import constant
from corra.support.kernels import inner_kernel

@inner_kernel
def answer():
    return constant.ANSWER
"""


def test_a_kernel_is_cached_until_a_file_that_it_uses_changes(tmp_path):
    package = shutil.copytree(
        ROOT / "corra", tmp_path / "corra", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "asking.py").write_text(KERNEL)
    (package / "helper.py").write_text(HELPER)

    def asked(answer):
        (package / "constant.py").write_text(f"ANSWER = {answer}\n")
        program = (
            "import logging, sys; "
            "logging.basicConfig(level='INFO', format='%(message).9s', stream=sys.stdout); "
            "from corra.asking import ask; print(ask(), len(ask.stats.cache_hits))"
        )
        plain = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=plain, text=True).split()

    progress = ["compiling", "compiled"]
    assert [asked(1), asked(1), asked(2)] == [[*progress, "1", "0"], ["1", "1"], [*progress, "2", "0"]]
    assert len(list(package.glob("__pycache__/kernels-asking-*"))) == 1
