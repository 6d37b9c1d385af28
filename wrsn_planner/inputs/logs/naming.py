"""Finding the table's nodes under the names that a log gives them."""

import re
import unicodedata
from functools import cache

from wrsn_planner.model.field import Field

_LONGEST_NAME_WORDS = 8


class Naming:
    def __init__(self, field: Field, aliases: dict[str, str]) -> None:
        euis = {eui: node for eui, node in zip(field.dev_euis, field.ids, strict=True) if eui}
        self._exact = euis | {node: node for node in field.ids} | aliases
        self._loose: dict[tuple[str, ...], str | None] = {}
        """None for a spelling that two nodes share."""
        for name, node in self._exact.items():
            if words := _words(name.removeprefix("sensor.")):
                self._loose[words] = node if self._loose.get(words, node) == node else None
        self.node = cache(self._node)

    def _node(self, name: str) -> str | None:
        """Also for InfluxDB's list of tags, as in device=well-2,site=north."""
        eui = re.sub(r"^eui-|[-: ]", "", name.lower())
        # Without its sign or its point, a number is another number.
        is_figure = re.fullmatch(r"[-+.,\d]+", name)
        found = self._exact.get(name) or (None if is_figure else self._loose.get(_words(name)))
        found = found or (self._exact.get(eui) if len(eui) == 16 else None)
        tags = {self._exact.get(value) for value in re.findall(r"=([^,]+)", name)} - {None}
        return found or (tags.pop() if len(tags) == 1 else None)

    def split(self, title: str) -> tuple[str | None, str]:
        """The node that begins or ends a title like sensor.well_2_battery, and the rest of it."""
        title = title.removeprefix("sensor.")
        parts = list(re.finditer(r"[^\W_]+", title))
        for count in range(min(len(parts), _LONGEST_NAME_WORDS), 0, -1):
            head, tail = parts[count - 1].end(), parts[-count].start()
            for name, rest in (title[:head], title[head:]), (title[tail:], title[:tail]):
                # In well_2_battery there is no node "well".
                if (node := self._loose.get(_words(name))) and not re.match(r"[\W_]*\d", rest):
                    return node, rest.strip(" _-.:")
        return None, title


def _words(name: str) -> tuple[str, ...]:
    """Programs differ in how they store an accent, a space or a dash."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", plain.casefold()))
