"""Finding by name what this package or another provides, such as a policy or a driver."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points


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
