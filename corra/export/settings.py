"""Where configurations go: the ``[[exports]]`` and ``[[push]]`` tables of the settings file."""

from corra.validation import LocalPath, Strict


class ExportTarget(Strict):
    """Files to write after each run."""

    format: str
    out: LocalPath


class PushTarget(Strict):
    """A NETCONF server to keep up to date."""

    host: str
