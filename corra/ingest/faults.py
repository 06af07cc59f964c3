"""Errors about input, worded so that they can also be shown where subscriber ids must not appear."""

from corra.errors import InputError

_LONGEST_QUOTE = 160


class Fault(InputError):
    """Something wrong with a file. Anything taken from the file goes in ``quote``, which ``safe`` omits."""

    def __init__(self, place: str, cause: str, advice: str = "", quote: str = "", transient: bool = False):
        super().__init__(place, cause, advice, quote, transient)
        ending = f"; {advice}" if advice else ""
        if len(quote) > _LONGEST_QUOTE:
            quote = quote[:_LONGEST_QUOTE] + "…"
        self.safe = f"{place}: {cause}{ending}"
        self.transient = transient
        """Whether trying again may help."""
        self._message = f"{place}: {cause} ({quote}){ending}" if quote else self.safe

    def __str__(self) -> str:
        return self._message


class Unrecognised(Fault):
    """A file that is in none of the formats. Folders may hold such files."""


class BadValue(Exception):
    """A value that cannot be read, raised by code that knows its row but not its file or line."""

    def __init__(self, row: int, cause: str, value: object, advice: str = "") -> None:
        super().__init__(cause)
        self.row, self.cause, self.value, self.advice = int(row), cause, value, advice

    def at(self, place: str) -> Fault:
        """The error to show."""
        return Fault(place, self.cause, self.advice, repr(self.value))
