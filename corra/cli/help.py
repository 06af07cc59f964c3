"""Which of the shared options each command's ``--help`` lists. The hidden ones work all the same."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cyclopts.help import HelpPanel
    from rich.console import Console, ConsoleOptions

_READING = "times time_column device_column cell_column timezone"
_CELL = "radio sib2 deadline period preambles"
_LOGS = f"{_READING} {_CELL} fleet fleet_columns counters"
_TUNING = f"{_LOGS} slot barring_only tune delayable max_delay common_wait assignable"
_SHOWN = {
    "diagnose": f"{_LOGS} growth tune max_delay",
    "plan": f"{_CELL} connection_timer repetitions max_delay",
    "optimize": f"{_TUNING} objective algorithm plain seed time_limit",
    "run": f"{_TUNING} max_moves hash_ids",
    "serve": f"{_TUNING} max_moves hash_ids",
    "simulate": f"{_LOGS} max_attempts grants collisions backoff connection_timer growth seed",
    "evaluate": _READING,
}
"""By command, the options for tuning and reading that it lists. A command that is not here lists them all."""
_EPILOGUE = "Less common options are not listed here. They are in the manual, in docs/reference/commands.md."


def help_settings(command: str) -> dict[str, Any]:
    """The keyword arguments that give a cyclopts command its shortened help."""
    if command not in _SHOWN:
        return {}
    return {"help_formatter": _ShortHelp(_SHOWN[command]), "help_epilogue": _EPILOGUE}


@dataclass(frozen=True)
class _ShortHelp:
    """cyclopts' own formatter without the hidden options. It imports what it needs only to print help."""

    shown: str

    def __call__(self, console: "Console", options: "ConsoleOptions", panel: "HelpPanel") -> None:
        from cyclopts.help import DefaultFormatter

        from corra.ingest.options import ReadOptions
        from corra.options.tuning import Options

        shared = {*Options.model_fields, *ReadOptions.model_fields}
        hidden = {f"--{name.replace('_', '-')}" for name in shared.difference(self.shown.split())}
        if entries := [each for each in panel.entries if hidden.isdisjoint(each.names)]:
            DefaultFormatter()(console, options, panel.copy(entries=entries))

    def render_usage(self, console: "Console", options: "ConsoleOptions", usage: object) -> None:
        from cyclopts.help import DefaultFormatter

        DefaultFormatter().render_usage(console, options, usage)
