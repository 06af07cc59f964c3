"""Picking a log's lines out by templates, and splitting them into fields.

| In a template | Matches |
|---|---|
| a space | one or more blanks |
| ``{name}`` | a short field, up to the template's next character; before a choice or the end, a word |
| ``{name*}`` | a field that ends where what follows it first fits; at the end, the rest of the line |
| ``*`` | the same, but not kept |
| ``<one|other|>`` | the first of these that fits |
| a line feed | the rest of the line, and its end |

Nothing is tried again once it has fitted, so the time is linear in the line's length.
"""

import re
from typing import Literal, NamedTuple

Role = Literal["step", "fact", "if waiting", "if changed"]
"""What a rule's method promises, so that a busy log's usual lines can be taken in bulk.

- ``step``: nothing.
- ``fact``: it only returns a :class:`Fact`, which depends on the fields alone.
- ``if waiting``: it does nothing unless the first field is the key of an access that waits.
- ``if changed``: it does nothing if the fields are those of its last line.
"""

_TOKENS = re.compile(r"\{\w+\*?\}|[<|>* \n]|[^{<|>* \n]+")


class TemplatePart(NamedTuple):
    """A piece of a template."""

    kind: Literal["text", "blanks", "line", "until", "seek", "rest", "choice"]
    text: str = ""
    """The text itself, or the character that ends an ``until``."""
    field: str = ""
    branches: tuple[list["TemplatePart"], ...] = ()
    """The branches of a ``choice``, or the one that a ``seek`` looks for."""


class Rule(NamedTuple):
    """A kind of line, and the fields that are wanted of it. Those that it lacks are empty."""

    template: str
    fields: tuple[str, ...]
    bare: bool = False
    """Whether it is for lines without the header."""
    timed: bool = False
    """Whether its line's time is wanted."""
    role: Role = "step"


class Grammar(NamedTuple):
    """The header that a log's lines start with, which has the field ``stamp``, and the rules for the rest."""

    header: str
    rules: tuple[Rule, ...]


class Fact(NamedTuple):
    """What some lines say, whatever came before them: that a device now has this TMSI, or one not shown."""

    device: str | None
    tmsi: str | None = None
    cell: str | None = None
    cause: int = 0
    """With a cause, the lines are also a whole access."""


def parse(template: str) -> list[TemplatePart]:
    """A template's parts."""
    return _sequence([">", *reversed(_TOKENS.findall(template))])


def _sequence(tokens: list[str]) -> list[TemplatePart]:
    parts: list[TemplatePart] = []
    while tokens[-1] not in ("|", ">"):
        token = tokens.pop()
        if token == "<":
            branches = [_sequence(tokens)]
            while tokens.pop() == "|":
                branches.append(_sequence(tokens))
            parts.append(TemplatePart("choice", branches=tuple(branches)))
        elif token == "*" or token.endswith("*}"):
            parts.append(TemplatePart("rest", field=token.strip("{*}")))
        elif token.startswith("{"):
            parts.append(
                TemplatePart("until", " " if tokens[-1][0] in "<|>\n" else tokens[-1][0], token[1:-1])
            )
        else:
            parts.append(
                TemplatePart("blanks" if token == " " else "line" if token == "\n" else "text", token)
            )
    for place in reversed(range(len(parts))):
        end = place + 1
        while end < len(parts) and parts[end].kind in ("text", "blanks", "choice"):
            end += 1
        if parts[place].kind == "rest" and end > place + 1:
            parts[place:end] = [TemplatePart("seek", "", parts[place].field, (parts[place + 1 : end],))]
    return parts
