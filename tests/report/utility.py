"""A generated utility whose cells are logged, tuned and logged again, as corra would see it."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from corra.api.judging import logged, prepared
from corra.evaluate.cell_log import write_log
from corra.evaluate.models import START
from corra.evaluate.utility import UtilityCell
from corra.support.durations import SECOND_NS, since_epoch_ns
from tests.stores import run_stages


def meters(cell_id, count=300):
    """An NB-IoT cell whose meters all report on the quarter hour. It cannot carry 300 of them."""
    return UtilityCell(cell_id, "nb-iot", count, 10, 1.5, "5min")


def named(cell, table):
    """With the cell's name in each device id, since one id in two cells is a device that has moved."""
    ids = [f"{cell.cell_id}-{each}" for each in table["device_id"].to_pylist()]
    return table.set_column(table.column_names.index("device_id"), "device_id", [ids])


def options_of(folder, cell):
    register = folder / f"{cell.cell_id}-register.csv"
    if not register.exists():
        pyarrow.csv.write_csv(named(cell, cell.fleet()), register)
    return {"radio": cell.radio, "fleet": str(register)}


def log_of(folder, cell, hours, on_air=None, dead=0, outage_h=(0, 0)):
    """Write the head end's log of these hours. The first ``dead`` meters never send."""
    woken = pa.concat_tables(map(cell.wake_ups, hours))
    woken = named(cell, woken.filter(~np.isin(woken["device_id"], cell.fleet()["device_id"][:dead])))
    log = logged(prepared(on_air or {}, woken, None, options_of(folder, cell)), False, False)
    hour = (log.times_ns - since_epoch_ns(START)) / (3600 * SECOND_NS)
    log = log.select((hour < outage_h[0]) | (hour >= outage_h[1]))
    path = folder / f"{cell.cell_id}-{hours[0]}.parquet"
    write_log(path, replace(log, times_ns=log.times_ns // SECOND_NS * SECOND_NS))
    return path


def run_on(folder, cells, logs, **settings):
    """A run that may only hand out send delays."""
    options = {each.cell_id: options_of(folder, each) for each in cells}
    return run_stages(
        folder / "store", *logs, options={"barring_only": True, "tune": ()}, cells=options, **settings
    )
