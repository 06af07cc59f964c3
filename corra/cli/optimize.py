"""``corra optimize``."""

from corra.cli.flags import NO_OPTIONS, NO_READ_OPTIONS, JsonFlag, OptionFlags, Paths, ReadFlags
from corra.cli.output import printable, progress, tell
from corra.cli.summary import print_configurations


def optimize(
    *paths: Paths,
    as_json: JsonFlag = False,
    options: OptionFlags = NO_OPTIONS,
    read: ReadFlags = NO_READ_OPTIONS,
) -> int:
    """Traces in, one configuration per cell out, with no Prefect and no store."""
    with progress("Reading"):
        from corra.api.configuring import configure_each
        from corra.ingest.lists import read_lists
        from corra.ingest.load import read_events

        lists = read_lists(options, read)
        configurations, problems = configure_each(read_events(paths, read, options.slot_ns), options, lists)
    if as_json:
        print("[" + ",\n".join(each.to_json().rstrip() for each in configurations) + "]")
    else:
        print_configurations(configurations)
    for problem in problems:
        tell(f"error: not configured: {printable(problem)}")
    return 1 if problems else 0
