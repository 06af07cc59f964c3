"""``corra optimize``."""

from concurrent.futures import ThreadPoolExecutor

from corra.cli.flags import NO_OPTIONS, NO_READ_OPTIONS, JsonFlag, OptionFlags, Paths, ReadFlags
from corra.cli.output import progress
from corra.cli.summary import print_configurations


def optimize(
    *paths: Paths,
    as_json: JsonFlag = False,
    options: OptionFlags = NO_OPTIONS,
    read: ReadFlags = NO_READ_OPTIONS,
) -> None:
    """Traces in, one configuration per cell out, with no Prefect and no store."""
    with progress("Reading"):
        from corra.ingest.read import read_device_list, read_events

        assignable = read_device_list(options.assignable, read) if options.assignable else None
        # numba loads while Arrow reads, which needs no GIL.
        with ThreadPoolExecutor(1) as background:
            background.submit(_load_kernels)
            cells = read_events(paths, read, options.slot_ns)
        from corra.api.configuring import configure_each

        configurations = configure_each(cells, options, assignable)
    if as_json:
        print("[" + ",\n".join(each.to_json().rstrip() for each in configurations) + "]")
    else:
        print_configurations(configurations)


def _load_kernels() -> None:
    from corra.formula.access import preamble_yield, tabulate

    preamble_yield(tabulate(1, 1.0, 1), 1, 0)
