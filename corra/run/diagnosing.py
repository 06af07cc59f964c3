"""Diagnosing a store's cells as a run would see them. It writes nothing."""

import threading

from corra.diagnosis.cells import Survey, from_the_worst
from corra.diagnosis.examination import Examination, examine
from corra.diagnosis.findings import Diagnosis
from corra.diagnosis.unheard import UnheardCell, unheard_cells
from corra.events.lists import Lists
from corra.run.batches import window_of
from corra.run.kept import carried_over, earlier_options, with_carried
from corra.run.plan import Job, planned
from corra.run.settings import Settings
from corra.store.configuration import choose_cell_id
from corra.store.status import read_status_or_start_again
from corra.store.traces import Traces
from corra.store.versions import Store
from corra.support.durations import to_ns


def diagnose_store(
    store: Store,
    cell_id: str | None = None,
    remedies: bool = False,
    settings: Settings | None = None,
    survey: Survey | None = None,
) -> list[Diagnosis]:
    """With the options that each cell keeps. One that cannot be diagnosed is among the survey's failures."""
    given, read = settings or Settings(), dict[object, Lists]()
    planning = threading.Lock()
    with store.reading():
        stored = Traces(store).cells
        statuses = {each.cell_id: each for each in read_status_or_start_again(store).cells}
        unheard: dict[str, UnheardCell] = {}

        def job_of(name: str) -> Job:
            options = given.options_for(name)
            kept = earlier_options(store, store.pointer(name), statuses.get(name), reviewed=True)
            options = with_carried(options, carried_over(kept, options, given.unset))
            return planned(Job(store, name, stored[name], None, options, Lists(), ""), given, read, stored)

        def examined(name: str) -> Examination:
            with planning:  # Cells share their register, which is read once.
                job = job_of(name)
            events, history = window_of(job, store.pointer(name))
            return examine(events, job.options, job.lists, history)

        def events(name: str) -> int:
            return sum(part.events for part in stored.get(name, ()))

        survey = survey or Survey(remedies=remedies)
        if cell_id is not None:
            return survey.of([choose_cell_id(sorted(stored), cell_id, str(store.path))], examined, events)
        found = survey.of(sorted(stored), examined, events)
        first_ns = min((parts[0].first_ns for parts in stored.values()), default=0)
        last_ns = max((parts[-1].last_ns for parts in stored.values()), default=0)
        span_ns = max(first_ns, last_ns - to_ns(given.window)) if given.window else first_ns, last_ns
        for lists in read.values():
            unheard |= unheard_cells(lists, stored, span_ns)
        return from_the_worst([*found, *survey.of(list(unheard), unheard.__getitem__, events)])
