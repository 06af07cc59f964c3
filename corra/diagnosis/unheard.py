"""The diagnosis of a cell that the register lists, but the log does not have."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from corra.count.arrivals import arrivals_of, moves_of
from corra.count.work_list import work_list
from corra.diagnosis.findings import Diagnosis
from corra.estimate.roster import roster_of
from corra.events.lists import Lists
from corra.events.table import Events
from corra.explain.epoch import Epoch
from corra.explain.observed import Observed, count_by_version
from corra.explain.reports import reports_of
from corra.explain.verdict import counted_health, counted_reason
from corra.options.tuning import Options
from corra.predict.headroom import FURTHEST


@dataclass(frozen=True)
class UnheardCell:
    """Its devices' reports were due while the other cells were logged."""

    cell_id: str
    lists: Lists
    span_ns: tuple[int, int]

    def diagnosis(self) -> Diagnosis | None:
        """``None`` if no report was due, as when all its devices have moved."""
        if not self._observed:
            return None
        count = self._observed[0].count
        health = counted_health(count)
        return Diagnosis(
            cell_id=self.cell_id,
            verdict=health.verdict,
            reason=counted_reason(count, health.why),
            delivered=health.range,
            measured=True,
            reports=reports_of(self._observed, moves_of(self.cell_id, count.ids, self.lists.network)),
            storms=[],
            headroom=1 / FURTHEST,
            headroom_range=(1 / FURTHEST, FURTHEST),
        )

    def work_list(self) -> pa.Table | None:
        if not self._observed:
            return None
        count = self._observed[0].count
        return work_list(
            self.cell_id, count.ids, [count], moves_of(self.cell_id, count.ids, self.lists.network).moved
        )

    @cached_property
    def _observed(self) -> list[Observed]:
        nobody, cell = pa.array([], pa.string()), Options().description.cell
        roster = roster_of(nobody, 0, self.lists.fleet)
        if not roster.every_ns.any():
            return []
        events = Events(self.cell_id, nobody, np.zeros(0, np.int64), np.zeros(0, np.int32))
        arrivals = arrivals_of(events, roster.ids, self.lists.network)
        return count_by_version(arrivals, roster, [Epoch(0, cell, cell.own)], self.span_ns)


def unheard_cells(lists: Lists, logged: Collection[str], span_ns: tuple[int, int]) -> dict[str, UnheardCell]:
    """The register's cells that are not among the ``logged`` ones. If none is, the names just differ."""
    named = lists.fleet.cell_ids if lists.fleet else []
    unheard = sorted(set(named) - set(logged))
    if len(unheard) == len(named):
        return {}
    return {name: UnheardCell(name, lists.of_cell(name, only=False), span_ns) for name in unheard}
