"""A scenario's way of naming a file, or a part of one."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import as_text

Condition: TypeAlias = dict[str, tuple[str, ...]]
"""Attribute -> the values that it may have. `*` is a wildcard, and "" stands for none."""


def _as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


class NamedFile(Record):
    file: str = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, value: object) -> object:
        if not isinstance(value, dict):
            return {"file": value} if isinstance(value, str | int | float) else value
        lowered = {str(key).lower(): each for key, each in value.items()}
        return lowered if len(lowered) == len(value) else value

    def beside(self, scenario_path: Path, key: str) -> Path:
        # The second is for a scenario written on Windows.
        for candidate in (self.file, self.file.replace("\\", "/")):
            if os.path.exists(found := scenario_path.parent / os.path.expanduser(candidate)):
                return found
        raise InputError(
            f"{scenario_path}: {key}: no such file: {scenario_path.parent / self.file}"
        )


class HeightSource(NamedFile):
    crs: str | None = Field(None, coerce_numbers_to_str=True)
    unit: Literal["m", "ft"] | None = None
    """Both are for a file that does not name them, or names the wrong ones."""


class FileSource(NamedFile):
    layer: tuple[str, ...] = ()
    where: tuple[Condition, ...] = ()
    """A feature is taken if it meets any of these,"""
    unless: tuple[Condition, ...] = ()
    """and none of these."""

    @field_validator("layer", mode="before")
    @classmethod
    def _layer_names(cls, value: object) -> list[str]:
        return [] if value is None else [*map(_text, _as_list(value))]

    @field_validator("where", "unless", mode="before")
    @classmethod
    def _conditions(cls, value: object) -> list[Condition]:
        conditions = [{each: "*"} if isinstance(each, str) else each for each in _as_list(value)]
        if not all(each and isinstance(each, dict) for each in conditions):
            raise ValueError("should be an attribute, or pairs such as {natural: water}")
        return [
            {_text(key): tuple(map(_text, _as_list(values))) for key, values in each.items()}
            for each in conditions
        ]


class MapSource(FileSource):
    crs: str | None = Field(None, coerce_numbers_to_str=True)
    """For a file that does not name its system, or names the wrong one."""


MapSources: TypeAlias = Annotated[
    tuple[MapSource, ...], BeforeValidator(lambda value: () if value is None else _as_list(value))
]


def _text(value: object) -> str:
    if isinstance(value, list | dict):
        raise ValueError(f"{quoted(value)} should be a word or a number")
    return "" if value is None else as_text(value if isinstance(value, float) else str(value))
