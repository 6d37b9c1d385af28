"""One safe reader for every YAML file that users write."""

import re
import typing
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from wrsn_common.errors import InputError
from wrsn_common.numbers import only_reading
from wrsn_common.text import MEGABYTE, quoted, read_text, suggestion

MAX_BYTES = MEGABYTE
MAX_VALUES = 20_000
MAX_DEPTH = 20

Model = TypeVar("Model", bound=BaseModel)
Location: TypeAlias = tuple[str | int, ...]

# YAML 1.2's numbers. Anything else (010, no, 1:30, true) stays text until the field's type
# says what it is, so nothing turns into an octal, a sexagesimal or a boolean by accident.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})|0x[0-9a-fA-F]{1,32}|0o[0-7]{1,32}|0b[01]{1,64}")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)")
_KEY_FAULTS = ("extra_forbidden", "invalid_key")
_NULLS = ("", "~", "null", "Null", "NULL")


def load_record(path: Path | str, model: type[Model]) -> Model:
    """Read and validate a file; any fault is one InputError with its line, field and cause."""
    path = Path(path)
    document = _Document(path, read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " "))
    while True:
        try:
            return model.model_validate(document.content)
        except ValidationError as error:
            if not sum(document.respell(complaint, model) for complaint in error.errors()):
                raise document.error(*explain(error, model)) from None


def explain(error: ValidationError, model: type[BaseModel]) -> tuple[Location, str]:
    """The most telling of pydantic's complaints, in a user's words."""
    # A misspelt key also makes the right one missing.
    first = min(error.errors(), key=lambda each: each["type"] not in _KEY_FAULTS)
    location, value = tuple(part for part in first["loc"] if part != "[key]"), first["input"]
    if first["type"] == "invalid_key" or (isinstance(value, int) and "[key]" in first["loc"]):
        # {x: 1,5} is read as {x: 1, 5: null}.
        return location[:-1], f"{value} is no key; write numbers with a decimal point, no commas"
    if first["type"] == "extra_forbidden":
        return location, f"unknown key; {suggestion(str(location[-1]), _keys(model, location))}"
    if first["type"] == "missing":
        return location, "is missing"
    if first["type"] in ("value_error", "assertion_error"):
        return location, first["msg"].partition(", ")[2]
    if value is None:
        return location, "has no value"
    if first["type"] in ("model_type", "dict_type"):
        return location, f"should hold 'key: value' pairs, not {quoted(value)}"
    wanted = re.sub(r"^Input |, unable to .*|, got a .*", "", first["msg"])
    cause = f"{wanted[0].lower()}{wanted[1:]}, not {quoted(value)}"
    if first["type"] in ("float_parsing", "int_parsing") and re.search(r"\d", str(value)):
        cause += "; write a plain number, with a decimal point and no unit or separators"
    if first["type"] == "string_type" and isinstance(value, int | float):
        cause += "; put it in quotes"
    return location, cause


def _keys(model: type[BaseModel], location: Location) -> list[str]:
    """The keys allowed beside the last part of the location."""
    models = [model]
    for part in location[:-1]:
        fields = [m.model_fields[part] for m in models if part in m.model_fields]
        models = [m for field in fields for m in _models_in(field.annotation)] or models
    return [field.alias or name for m in models for name, field in m.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := typing.get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


class _Document:
    """A file's plain data, and the line that each value came from."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._lines: dict[Location, int] = {}
        self._values = 0
        try:
            self._refuse_oversize(text)
            roots = list(yaml.compose_all(text, Loader=yaml.BaseLoader))
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.YAMLError as error:
            raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
        roots = [root for root in roots if root.value != ""]
        if len(roots) != 1:
            raise InputError(f"{path}: {'holds several YAML documents' if roots else 'is empty'}")
        self.content = self._build(roots[0], ())

    def error(self, location: Location, cause: str) -> InputError:
        known = [location[:end] for end in range(len(location), 0, -1)]
        line = next((f", line {self._lines[key]}" for key in known if key in self._lines), "")
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
        field = f"{name.lstrip('.')[:100]}: " if name else ""
        return InputError(f"{self._path}{line}: {field}{cause}")

    def respell(self, complaint: Mapping[str, Any], model: type[BaseModel]) -> bool:
        """Mend what has only one meaning: a word in capitals, or a number such as 0,6."""
        location = tuple(part for part in complaint["loc"] if part != "[key]")
        try:
            section, key = reduce(getitem, location[:-1], self.content), location[-1]
            value = section[key]
        except (LookupError, TypeError):
            return False
        if complaint["type"] == "extra_forbidden" or "[key]" in complaint["loc"]:
            known = "[key]" in complaint["loc"] or str(key).lower() in _keys(model, location)
            return known and self._lower_key(section, location)
        if not isinstance(value, str):
            return False
        if complaint["type"] == "literal_error" and repr(value.lower()) in complaint["msg"]:
            section[key] = value.lower()
        elif complaint["type"] in ("float_parsing", "int_parsing"):
            section[key] = value if (number := only_reading(value)) is None else number
        return bool(section[key] != value)

    def _lower_key(self, section: dict[Any, Any], location: Location) -> bool:
        key = location[-1]
        if not isinstance(key, str) or key == key.lower():
            return False
        if key.lower() in section:
            raise self.error(location, f"is given twice, also as {key.lower()}")
        section[key.lower()] = section.pop(key)
        depth = len(location)
        for place in [place for place in self._lines if place[:depth] == location]:
            self._lines[(*location[:-1], key.lower(), *place[depth:])] = self._lines.pop(place)
        return True

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = " ".join(filter(None, (error.context, error.problem)))
        if "'\\t'" in problem:
            problem = "a tab; use spaces"
        return InputError(f"{self._path}{line}: not valid YAML: {problem}")

    def _refuse_oversize(self, text: str) -> None:
        """Before composing, which recurses."""
        depth = 0
        for count, event in enumerate(yaml.parse(text, Loader=yaml.BaseLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            self._check_size(count, depth)

    def _check_size(self, values: int, depth: int) -> None:
        if values > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(
                f"{self._path}: past the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels,"
                " counting what aliases repeat"
            )

    def _build(self, node: yaml.Node, location: Location, depth: int = 0) -> Any:
        self._values += 1
        self._check_size(self._values, depth)
        self._lines.setdefault(location, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self._build(v, (*location, n), depth + 1) for n, v in enumerate(node.value)]
        return self._mapping(node, location, depth + 1)

    def _mapping(self, node: yaml.Node, location: Location, depth: int) -> dict[Any, Any]:
        merged: dict[Any, Any] = {}
        own: dict[Any, Any] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.error(location, "a key should be a plain word")
            key: Any = _scalar(key_node)
            if key == "<<":
                sources = self._build(value_node, location, depth)
                for source in sources if isinstance(sources, list) else [sources]:
                    if not isinstance(source, dict):
                        raise self.error(location, "'<<' should name a mapping")
                    merged = source | merged
                continue
            place = (*location, key)
            earlier_line = self._lines.get(place)
            self._lines[place] = key_node.start_mark.line + 1
            if key in own:
                raise self.error(place, f"is given twice, first on line {earlier_line}")
            own[key] = self._build(value_node, place, depth)
        return merged | own


def _scalar(node: yaml.ScalarNode) -> str | int | float | None:
    text: str = node.value
    if node.style:
        return text
    if text in _NULLS:
        return None
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    return float(text) if _FLOAT.fullmatch(text) else text
