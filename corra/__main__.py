"""The entry point, also as ``python -m corra``. It heeds Ctrl-C before anything slow is imported."""

import gc
import os
import signal
import sys
from typing import NoReturn

from corra.support.interrupt import INTERRUPTED, watch

_OBJECTS_PER_COLLECTION = 500_000
"""At Python's default of 700, a good part of importing numba or Prefect is garbage collection."""


def run_and_exit() -> NoReturn:
    """Run the command line's command."""
    try:
        watch()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        # Looking for pydantic's plugins reads every package's files.
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
        from corra.cli.main import main

        status = main()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    except KeyboardInterrupt:
        print("error: interrupted", file=sys.stderr)
        status = INTERRUPTED
    if status == INTERRUPTED:  # If Ctrl-C came within an exec(), Python would end by the signal instead.
        os._exit(status)
    gc.freeze()  # Or Python would search everything for cycles on its way out.
    sys.exit(status)


if __name__ == "__main__":
    run_and_exit()
