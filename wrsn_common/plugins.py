"""Finding by name what this package or another provides, such as a policy or a driver."""

import importlib
import os
import sys
import traceback
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import reduce
from importlib.metadata import EntryPoint, entry_points
from typing import Any


@dataclass(frozen=True)
class Plugins:
    group: str
    built_in: Mapping[str, str]
    """`module:attribute` by name. Not entry points, which a checkout lacks until reinstalled."""

    def names(self) -> tuple[str, ...]:
        """The built-in ones, then those that other packages add."""
        added = sorted(entry_points(group=self.group).names)
        return tuple(dict.fromkeys((*self.built_in, *added)))

    def find(self, name: str) -> EntryPoint:
        """Imports nothing. Raises ValueError unless the name is defined exactly once."""
        sources = {point.value for point in entry_points(group=self.group, name=name)}
        if name in self.built_in:
            sources.add(self.built_in[name])
        if not sources:
            raise ValueError(f"'{name}' is not one of {', '.join(self.names())}")
        if len(sources) > 1:
            raise ValueError(f"'{name}' is defined twice, by {' and '.join(sorted(sources))}")
        return EntryPoint(name, sources.pop(), self.group)


def load_reference(reference: str) -> Any:
    """What `module:Class` names. Raises ValueError, with one line for the user."""
    module_name, _, attribute = reference.partition(":")
    words = (*module_name.split("."), *attribute.split("."))
    if module_name.endswith(".py") or not all(word.isidentifier() for word in words):
        raise ValueError(f"'{reference}' should be module:Class, like mine:Mine for ./mine.py")
    # Last, so that a stray file cannot take the place of a library.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        with redirect_stdout(sys.stderr):
            module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(
            f"{error.name}."
        ):
            raise ValueError(
                f"no module '{module_name}' is installed or in {os.getcwd()}"
            ) from None
        frames = traceback.extract_tb(error.__traceback__)
        places = [f" ({f.filename}, line {f.lineno})" for f in frames if f.name == "<module>"]
        cause = f"{type(error).__name__}: {error}{''.join(places[:1])}"
        raise ValueError(f"importing '{module_name}' failed with {cause}") from None
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        where = getattr(module, "__file__", None) or f"module '{module_name}'"
        raise ValueError(f"{where} has no '{attribute}'") from None
