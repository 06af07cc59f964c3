"""Picking a log's lines out by templates, and splitting them into fields.

| In a template | Matches |
|---|---|
| a space | one or more blanks |
| ``{name}`` | a short field, up to the template's next character; before a choice or the end, a word |
| ``{name*}`` | a field that ends where what follows it first fits; at the end, the rest of the line |
| ``*`` | the same, but not kept |
| ``<one|other|>`` | the first of these that fits |
| a line feed | the rest of the line, and its end |

Nothing is tried again once it has fitted, so the time is linear in the line's length. A grammar runs as a
regular expression here, and several times faster as a kernel in ``scanner.py``.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import repeat
from typing import Literal, NamedTuple

LONGEST_FIELD = 200

Role = Literal["step", "fact", "if waiting", "if changed"]
"""What a rule's method promises, so that a busy log's usual lines can be taken in bulk.

- ``step``: nothing.
- ``fact``: it only returns a :class:`Fact`, which depends on the fields alone.
- ``if waiting``: it does nothing unless the first field is the key of an access that waits.
- ``if changed``: it does nothing if the fields are those of its last line.
"""

_TOKENS = re.compile(r"\{\w+\*?\}|[<|>* \n]|[^{<|>* \n]+")


class Part(NamedTuple):
    """A piece of a template."""

    kind: Literal["text", "blanks", "line", "until", "seek", "rest", "choice"]
    text: str = ""
    """The text itself, or the character that ends an ``until``."""
    field: str = ""
    branches: tuple[list["Part"], ...] = ()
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


class Fact(NamedTuple):
    """What some lines say, whatever came before them: that a device now has this TMSI, or one not shown."""

    device: str | None
    tmsi: str | None = None
    cell: str | None = None
    cause: int = 0
    """With a cause, the lines are also a whole access."""


class Picked(NamedTuple):
    """The rule of each line that fits one, and all their fields end to end.

    Two numbers after the last rule's stand for a line's field ``stamp``. The first is for lines that fit no
    rule, whenever their hour changes. The second comes before a timed line, at least once a minute.
    """

    rules: Sequence[int]
    fields: list[str]
    delays_ns: Iterable[int]
    """For each timed line, how long after the latest such stamp it is."""


def parse(template: str) -> list[Part]:
    """A template's parts."""
    return _sequence([">", *reversed(_TOKENS.findall(template))])


def _sequence(tokens: list[str]) -> list[Part]:
    parts: list[Part] = []
    while tokens[-1] not in ("|", ">"):
        token = tokens.pop()
        if token == "<":
            branches = [_sequence(tokens)]
            while tokens.pop() == "|":
                branches.append(_sequence(tokens))
            parts.append(Part("choice", branches=tuple(branches)))
        elif token == "*" or token.endswith("*}"):
            parts.append(Part("rest", field=token.strip("{*}")))
        elif token.startswith("{"):
            parts.append(Part("until", " " if tokens[-1][0] in "<|>\n" else tokens[-1][0], token[1:-1]))
        else:
            parts.append(Part("blanks" if token == " " else "line" if token == "\n" else "text", token))
    for place in reversed(range(len(parts))):
        end = place + 1
        while end < len(parts) and parts[end].kind in ("text", "blanks", "choice"):
            end += 1
        if parts[place].kind == "rest" and end > place + 1:
            parts[place:end] = [Part("seek", "", parts[place].field, (parts[place + 1 : end],))]
    return parts


def _regex(parts: list[Part], prefix: str) -> str:
    def one(part: Part) -> str:
        group = f"(?P<{prefix}{part.field}>" if part.field else "(?:"
        ends = r" \t" if part.text == " " else re.escape(part.text)
        inner = "|".join(_regex(branch, prefix) for branch in part.branches)
        return {
            "text": re.escape(part.text),
            "blanks": r"[ \t]++",
            "line": r".*+\n(?!\Z)",
            "until": rf"{group}[^{ends}\n]{{0,{LONGEST_FIELD}}}+)",
            # Blanks are tried only from their start, or a long run of them would take quadratic time.
            "seek": rf"(?>{group}.*?){_AT_FIRST_BLANK * (inner.startswith('[ '))}{inner})",
            "rest": f"{group}.*+)",
            "choice": f"(?>{inner})",
        }[part.kind]

    return "".join(map(one, parts))


_AT_FIRST_BLANK = r"(?<![ \t])"


class Grammar:
    """The header that a log's lines start with, which has the field ``stamp``, and the rules for the rest."""

    def __init__(self, header: str, rules: Sequence[Rule]) -> None:
        self.header, self.rules = parse(header), rules

    @cached_property
    def headers(self) -> re.Pattern[str]:
        """Finds the header of each line."""
        return re.compile("^" + _regex(self.header, ""), re.MULTILINE)

    @cached_property
    def _lines(self) -> re.Pattern[str]:
        headed, bare = (
            "".join(
                f"{_regex(parse(rule.template), f'r{number}_')}(?P<r{number}>)|"
                for number, rule in enumerate(self.rules)
                if rule.bare == wanted
            )
            for wanted in (False, True)
        )
        other = f"(?P<r{len(self.rules)}>)"
        return re.compile(f"^(?:{_regex(self.header, '')}(?:{headed}{other})|{bare}(?!))", re.MULTILINE)

    @cached_property
    def _groups(self) -> list[list[int | None]]:
        index = self._lines.groupindex
        return [
            [index.get(f"r{number}_{name}") or index.get(name) for name in rule.fields]
            for number, rule in enumerate(self.rules)
        ]

    def pick(self, data: bytes) -> Picked:
        """Pick from whole lines. A character of a field is one byte."""
        rules, fields, hour = [], [], ""
        for line in self._lines.finditer(data.decode("latin-1")):
            number = int(str(line.lastgroup)[1:])
            if number < len(self.rules):
                if self.rules[number].timed:
                    rules.append(len(self.rules) + 1)
                    fields.append(line["stamp"])
                rules.append(number)
                fields += [(group and line[group]) or "" for group in self._groups[number]]
            elif (colon := (stamp := line["stamp"]).find(":")) >= 2 and stamp[colon - 2 : colon] != hour:
                hour = stamp[colon - 2 : colon]
                rules.append(number)
                fields.append(stamp)
        return Picked(rules, fields, repeat(0))
