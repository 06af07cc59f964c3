"""What a cell's devices are told, and which of them must be told something new."""

from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple, Self, TypeVar

from corra.store.configuration import Configuration
from corra.store.diff import diff_devices

Delay = tuple[int, int]
"""The least and the most that a device waits, in ms. They are equal for an exact delay."""
NO_DELAY: Delay = (0, 0)
State = tuple[int | None, Delay | None]
"""A device's fixed preamble and its delay."""
NOTHING: State = (None, None)

Value = TypeVar("Value")


class DeviceSettings(NamedTuple):
    """The devices' part of a configuration."""

    assignment: Mapping[str, int]
    delays: Mapping[str, Delay]

    @classmethod
    def of(cls, configuration: Configuration) -> Self:
        """The devices' part of this configuration."""
        return cls(configuration.assignment, configuration.send_delays or {})

    def changes_since(self, earlier: "DeviceSettings | None") -> dict[str, Mapping[str, State]]:
        """:func:`changes` of the preambles and the delays together."""
        if earlier is None:
            return changes(None, self.states(), NOTHING)
        touched = _differing(earlier.assignment, self.assignment) | _differing(earlier.delays, self.delays)
        return changes(earlier.states(touched), self.states(touched), NOTHING)

    def moved_from(self, cell_id: str, last_cells: Mapping[str, str]) -> set[str]:
        """The devices that ``last_cells`` places in another cell than this one."""
        devices = chain(self.assignment, self.delays) if last_cells else ()
        return {device for device in devices if last_cells.get(device, cell_id) != cell_id}

    def with_states(self, states: Mapping[str, State]) -> "DeviceSettings":
        """A copy in which these devices have these values. ``NOTHING`` takes a device out."""
        assignment = {**self.assignment, **{device: state[0] for device, state in states.items()}}
        delays = {**self.delays, **{device: state[1] for device, state in states.items()}}
        return DeviceSettings(
            {device: each for device, each in assignment.items() if each is not None},
            {device: each for device, each in delays.items() if each is not None},
        )

    def states(self, only: set[str] | None = None) -> dict[str, State]:
        """The preamble and the delay of each device, or of ``only`` these."""
        devices = chain(self.assignment, self.delays)
        preamble, delay = self.assignment.get, self.delays.get
        shared: dict[State, State] = {}  # A million devices have a few thousand states between them.
        return {
            device: shared.setdefault(state := (preamble(device), delay(device)), state)
            for device in (devices if only is None else filter(only.__contains__, devices))
        }


def _differing(old: Mapping[str, Value], new: Mapping[str, Value]) -> set[str]:
    return {device for device, was in old.items() if new.get(device) != was} | (new.keys() - old.keys())


def changes(
    old: Mapping[str, Value] | None, new: Mapping[str, Value], nothing: Value
) -> dict[str, Mapping[str, Value]]:
    """The devices that are ``added``, ``moved`` and ``removed``, each with what it is to have now."""
    diff = diff_devices(old, new)
    return {
        "added": diff.added,
        "moved": {device: now for device, (_, now) in diff.moved.items()},
        "removed": dict.fromkeys(diff.removed, nothing),
    }
