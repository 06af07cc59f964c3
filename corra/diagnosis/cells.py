"""Diagnosing many cells, on all cores."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count

import pyarrow as pa

from corra.diagnosis.examination import Examination
from corra.diagnosis.findings import Diagnosis
from corra.diagnosis.options import DiagnosisOptions
from corra.diagnosis.unheard import UnheardCell
from corra.support.files import describe_failure
from corra.support.threads import map_cells
from corra.support.wording import about_cell

log = logging.getLogger(__name__)

_GRAVITY = ("losing", "unknown", "healthy")


@dataclass
class Survey:
    """The diagnoses of some cells."""

    options: DiagnosisOptions = field(default_factory=DiagnosisOptions)
    remedies: bool = True
    fleets: dict[str, pa.Table] = field(default_factory=dict)
    """By cell, the rows of a first register, if the options ask for one."""
    work_lists: dict[str, pa.Table] = field(default_factory=dict)
    """By cell, the count of each device."""
    failures: dict[str, str] = field(default_factory=dict)
    """By cell, why it has no diagnosis."""

    def of(
        self,
        cells: Sequence[str],
        examined: Callable[[str], Examination | UnheardCell],
        events: Callable[[str], int],
    ) -> list[Diagnosis]:
        """The worst cell first. One that fails is left out, and the others go on."""
        finished = count(1)

        def diagnose(cell: str) -> Diagnosis | None:
            try:
                return self._diagnosis(cell, examined(cell))
            except Exception as error:
                self.failures[cell] = describe_failure(error)
                return None
            finally:
                done = next(finished)
                log.info("diagnosed %d of %d cells", done, len(cells), extra={"done": done / len(cells)})

        return from_the_worst(filter(None, map_cells(diagnose, cells, events)))

    @property
    def problems(self) -> list[str]:
        """A line for each cell that failed."""
        return [about_cell(cell, why) for cell, why in sorted(self.failures.items())]

    def warn_of_failures(self) -> None:
        """Give a notice for each cell that failed."""
        for problem in self.problems:
            log.warning("not diagnosed: %s", problem)

    def _diagnosis(self, cell: str, examination: Examination | UnheardCell) -> Diagnosis | None:
        if isinstance(examination, Examination):
            found: Diagnosis | None = examination.diagnosis(self.options.boot_spread, self.remedies)
            if self.options.write_fleet:
                self.fleets[cell] = examination.first_fleet()
        else:
            found = examination.diagnosis()
        if (rows := examination.work_list()) is not None:
            self.work_lists[cell] = rows
        return found


def from_the_worst(cells: Iterable[Diagnosis]) -> list[Diagnosis]:
    """The cells that lose most come first, and those with most headroom last."""
    return sorted(cells, key=_gravity)


def _gravity(cell: Diagnosis) -> tuple[int, float, float, str]:
    shortfall = 0 if cell.verdict == "healthy" else sum(cell.delivered)
    return _GRAVITY.index(cell.verdict), shortfall, cell.headroom, cell.cell_id
