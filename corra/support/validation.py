"""The bases of every settings model and record, and short messages for what pydantic rejects."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from corra.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def _from_settings_folder(path: Path, info: ValidationInfo) -> Path:
    return info.context / path.expanduser() if info.context else path


LocalPath = Annotated[Path, AfterValidator(_from_settings_folder)]
"""A path that, in a settings file, is relative to the file's folder."""


def _choices(annotation: Any) -> list[str]:
    """The words of each ``Literal`` in a type."""
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _as_declared(given: Any, choices: list[str]) -> Any:
    """A choice, or each of several, in the letter case in which it is declared."""
    if choices and isinstance(given, list | tuple):
        return [_as_declared(each, choices) if isinstance(each, str) else each for each in given]
    if not isinstance(given, str) or given in choices:
        return given
    return next((choice for choice in choices if choice.lower() == given.strip().lower()), given)


class Strict(BaseModel):
    """Frozen settings. An unknown key is an error with a suggestion; a field's docstring is its help.

    A choice among words may be given in any letter case.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys_and_spell_choices(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    close = get_close_matches(str(key).lower(), cls.model_fields, n=1)
                    hint = f"did you mean {close[0]!r}?" if close else f"use {', '.join(cls.model_fields)}"
                    raise ValueError(f"unknown key {key!r}; {hint}")
                if isinstance(given[key], bool) and cls.model_fields[key].annotation in (
                    int,
                    float,
                    int | None,
                ):
                    raise ValueError(f"{key}: expected a number, not {given[key]}")
            return {
                key: _as_declared(given[key], _choices(cls.model_fields[key].annotation)) for key in given
            }
        return given


class Record(BaseModel):
    """Frozen data that corra writes. Keys that a later release adds are ignored."""

    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )


def explain(error: ValidationError) -> str:
    """Say in one line where the first fault is and what it is."""
    fault = error.errors(include_url=False)[0]
    place = ".".join(str(part) for part in fault["loc"])
    cause = fault["msg"].removeprefix("Value error, ").replace("a valid tuple", "a list")
    if fault["type"] not in ("value_error", "missing", "json_invalid"):
        cause = f"{cause[0].lower()}{cause[1:]}, not {fault['input']!r:.60}"
    return f"{place}: {cause}" if place else cause


def validated(model: type[Model], given: Any, where: str = "", folder: Path | None = None) -> Model:
    """Build ``model`` from plain data, or raise an :class:`InputError` that starts with ``where``.

    Each :data:`LocalPath` is taken relative to ``folder``.
    """
    try:
        return model.model_validate(given, context=folder)
    except ValidationError as error:
        raise InputError(f"{where}: {explain(error)}" if where else explain(error)) from None


def overridden(base: Model, changes: BaseModel) -> Model:
    """Lay the fields that were set explicitly in ``changes`` over ``base``."""
    merged = base.model_dump(exclude_unset=True) | changes.model_dump(exclude_unset=True)
    return validated(type(base), merged)
