"""Working through many cells: the large ones in turn on all cores, the small ones side by side."""

import logging

import pyarrow as pa

from corra.estimate.slots import cut_into_slots
from corra.ingest.events import Events
from corra.options import Options
from corra.pipeline.decide import decide
from corra.pipeline.study import Study
from corra.publish.configuration import Configuration
from corra.threads import parallel_map

log = logging.getLogger(__name__)


def configure_all(cells: list[Events], options: Options, assignable: pa.Array | None) -> list[Configuration]:
    """A first configuration for each cell. ``cells`` is emptied, so that events are freed once slotted."""
    count, done = len(cells), []
    waiting = dict(enumerate(cells))
    cells.clear()

    def configure(index: int) -> Configuration:
        study = Study(cut_into_slots(waiting.pop(index), options.slot_ns), options, assignable)
        configuration = decide(study).configuration
        assert configuration is not None  # With no current version there is none to keep.
        done.append(index)
        log.info("%d of %d cells done", len(done), count)
        return configuration

    return parallel_map(configure, range(count))
