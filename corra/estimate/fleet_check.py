"""Notices about a register that does not fit the log. Each gives a count and an example."""

import logging
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corra.estimate.roster import Roster
from corra.events.fleet import Fleet
from corra.events.marks import FAILED
from corra.events.table import DEFAULT_CELL, Events
from corra.support.durations import SECOND_NS, to_text
from corra.support.kernels import Ints, Longs, Mask
from corra.support.wording import quantity

log = logging.getLogger(__name__)

_ONE_REPORT_NS = 300 * SECOND_NS
"""One report may take several accesses, within about this time."""
_FAR_MORE_OFTEN, _OF_FEW_REPORTS, _FEW_REPORTS = 3, 20, 3
"""A device reports too often at 3 times its rate. With up to 3 reports, one may be an alarm, so at 20."""
_NOTABLE_SHARE = 0.05
"""A wrong ``every`` or another radio gets a notice if it shows in at least this share of the devices."""


def warn_of_absent_cells(fleet: Fleet | None, logged: Collection[str]) -> None:
    """Tell the user of the cells that the register names and no event has."""
    if fleet is None or not (absent := sorted(set(fleet.cell_ids).difference(logged))):
        return
    devices = pc.is_in(fleet.table["cell_id"], pa.array(absent)).combine_chunks().true_count
    theirs = "name no cell" if set(logged) == {DEFAULT_CELL} else f"have cells such as {min(logged)!r}"
    log.warning(
        "the register has %s in %s that no event has, such as %r; the events %s. "
        "If a cell has two names, join them with --cell-names",
        *(quantity(devices, "device"), quantity(len(absent), "cell"), absent[0], theirs),
    )


def misfits(events: Events, fleet: Fleet | None, roster: Roster, levels: int) -> list[str]:
    """The notices about one cell. ``fleet`` is its part of the table, and it has ``levels`` levels."""
    if fleet is None:
        return []
    listed = fleet.table["device_id"].combine_chunks()
    return [
        *_respelled(events.device_ids, listed),
        *_too_often(events, roster),
        *_no_level(roster, levels),
        *_mixed_radios(fleet),
    ]


def _mixed_radios(fleet: Fleet) -> Iterator[str]:
    counts = list(fleet.radios.values())
    if sum(counts[1:]) >= _NOTABLE_SHARE * sum(counts) > 0:
        mix = " and ".join(f"{count:,} {radio}" for radio, count in fleet.radios.items())
        yield f"its devices have several radios ({mix}), but a cell has one; give each radio its own cell id"


def _respelled(logged: pa.Array, listed: pa.Array) -> Iterator[str]:
    """Find the ids that would match if they were spelled alike."""
    matched = pc.is_in(listed, logged)
    unlisted = logged.filter(pc.invert(pc.is_in(logged, listed.filter(matched))))
    if not len(unlisted):
        return
    unlogged = listed.filter(pc.invert(matched))
    ours, theirs = unlogged, unlisted
    for way, respell in (
        ("letter case", pc.utf8_lower),
        ("the prefix imsi-", lambda ids: pc.replace_substring_regex(ids, "^imsi-?", "")),
        ("leading zeros", lambda ids: pc.utf8_ltrim(ids, "0")),
    ):
        ours, theirs = respell(ours), respell(theirs)
        twins = unlisted.take(pc.index_in(ours, theirs))
        if count := len(twins) - twins.null_count:
            row = pc.index(twins, pc.min(twins)).as_py()
            yield (
                f"{count:,} of the register's {len(listed):,} ids differ from the log's only in {way}, as "
                f"{unlogged[row].as_py()!r} does from {twins[row].as_py()!r}; they are taken as different "
                "devices, so spell them alike"
            )
            ours, unlogged = ours.filter(twins.is_null()), unlogged.filter(twins.is_null())


def _too_often(events: Events, roster: Roster) -> Iterator[str]:
    every_ns = roster.column("every_ns", np.int64(0))
    rows = (every_ns > 0)[events.devices]
    if events.marks is not None:
        rows &= events.marks & FAILED == 0
    devices, times_ns = events.devices[rows], events.times_ns[rows]
    first_ns, last_ns = (
        np.full(len(every_ns), end) for end in (events.times_ns.max(), events.times_ns.min())
    )
    np.minimum.at(first_ns, devices, times_ns)
    np.maximum.at(last_ns, devices, times_ns)
    span_ns = last_ns - first_ns
    retries = roster.column("retries", np.int64(0))
    repeated = span_ns > (1 + retries) * (_ONE_REPORT_NS + roster.column("retry_most_ns", 0.0))

    def are_frequent(reports: Longs) -> Mask:
        factor = np.where(reports > _FEW_REPORTS, _FAR_MORE_OFTEN, _OF_FEW_REPORTS)
        return repeated & (span_ns / np.maximum(reports - 1, 1) < every_ns / factor)

    accesses = np.bincount(devices, minlength=len(every_ns))
    suspect = are_frequent(accesses)[devices]  # Only these events need sorting.
    reports = _reports(devices[suspect], times_ns[suspect], every_ns)
    frequent = are_frequent(reports) & (reports > 1)
    for period_ns in np.unique(every_ns[frequent])[::-1]:
        alike = (every_ns == period_ns) & (accesses > 0)
        if (count := np.count_nonzero(frequent & alike)) >= _NOTABLE_SHARE * alike.sum():
            worst = int(np.argmax(reports * (frequent & alike)))
            yield (
                f"{count:,} of the {alike.sum():,} logged devices with 'every' {to_text(period_ns)} in the "
                f"register report far more often: {roster.ids[worst].as_py()!r} reported "
                f"{reports[worst]:,} times in {span_ns[worst] / SECOND_NS / 60:,.0f} min; check that column"
            )
            return


def _reports(devices: Ints, times_ns: Longs, every_ns: Longs) -> Longs:
    """Each device's reports. Accesses within one short stretch of time count as one."""
    stretches = times_ns // np.minimum(every_ns[devices] // _OF_FEW_REPORTS, _ONE_REPORT_NS)
    distinct = pa.table([devices, stretches], ["device", "stretch"]).group_by(["device", "stretch"])
    return np.bincount(distinct.aggregate([])["device"].to_numpy(), minlength=len(every_ns))


def _no_level(roster: Roster, levels: int) -> Iterator[str]:
    given = roster.column("level", 0)
    if len(beyond := np.flatnonzero(given >= levels)):
        has = f"levels 0 to {levels - 1}" if levels > 1 else "only level 0"
        yield (
            f"the register gives {quantity(len(beyond), 'device')} a level that the cell lacks, such as "
            f"level {given[beyond[0]]} for {roster.ids[beyond[0]].as_py()!r}; the cell has {has}, so they "
            f"start in level {levels - 1}. Check the column and --radio"
        )
