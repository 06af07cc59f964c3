"""Send delays for the choked field cells, scored in a true cell that differs from what corra is told.

The shared folder has only each cell's log and register. The true cells here follow its README, and
the first column of figures shows how close they come: meters that wake within a few seconds, of which 15% are
in worse coverage levels than the register says.
"""

import logging

import pandas as pd

import corra
from tests.benchmarks.measuring import SHARED, Table, finish
from tests.field import FieldCell

CELLS = {
    "slow_cell": ({"true_cell": {"period": "1280ms"}}, 0.064, 0.995),
    "dead_and_choked": ({"dead": 116}, 0.115, 0.995),
    "retries": ({"retries": 3}, 0.211, 0.995),
    "neighbours": ({"neighbours": 700}, 0.083, 0.96),
    "daily": ({"every_s": 86_400, "deadline_s": 3600}, 0.038, 0.995),
}
"""What corra is not told, the share that the shared log's cell delivers, and the target with delays."""

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    table = Table("Cell", "Untouched: true cell (shared log)", "Longest delay", "Delivered", "Target")
    for name, (hidden, logged, target) in CELLS.items():
        log, register = (SHARED / "field" / name / each for each in ("log.csv", "fleet.csv"))
        cell = FieldCell(pd.read_csv(register)["device_id"].tolist(), levels=(0.85, 0.12, 0.03), **hidden)
        found = corra.configure(
            log, times="served", radio="nb-iot", fleet=register, barring_only=True, tune="none"
        )
        before, after = (cell.live(range(48), each)[1] for each in (None, found))
        longest_s = max(most for _, most in found.send_delays.values()) / 1000
        figures = f"{before:.1%} ({logged:.1%})", f"{longest_s:g} s", f"{after:.2%}", f"≥ {target:.1%}"
        table.row(f"`{name}`", *figures, met=after >= target)
    finish(table)
