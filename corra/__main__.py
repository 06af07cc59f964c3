"""``python -m corra``."""

from corra.cli.main import run_and_exit

run_and_exit()
