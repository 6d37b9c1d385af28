"""HTML, SVG and XML as trees, so that users' text cannot become markup."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from xml.etree.ElementTree import Element

from wrsn_planner.reporting.units import printable


def tag(kind: str, /, *children: Element | str, **attributes: object) -> Element:
    """`class_` is written class and `stroke_width` stroke-width; None leaves an attribute out."""
    element = Element(kind)
    for name, value in attributes.items():
        if value is not None:
            element.set(name.rstrip("_").replace("_", "-"), printable(str(value)))
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + printable(child)
        else:
            element.text = (element.text or "") + printable(child)
    return element


def shortened(text: str, length: int) -> str:
    """Without its middle, since names most often differ at one end."""
    head = (length - 1) // 2
    return text if len(text) <= length else f"{text[:head]}…{text[head + 1 - length :]}"


def shortened_apart(names: Sequence[str], length: int) -> list[str]:
    """Names that would look alike show where they differ, and stay whole if that is not enough."""
    short = {name: shortened(name, length) for name in names}

    def alike() -> list[list[str]]:
        groups = defaultdict[str, list[str]](list)
        for name, text in short.items():
            groups[text].append(name)
        return [group for group in groups.values() if group[1:]]

    for group in alike():
        columns = enumerate(zip_longest(*group))
        start = max(next(at for at, letters in columns if len(set(letters)) > 1) - 3, 0)
        short |= {name: shortened("…" * bool(start) + name[start:], length) for name in group}
    short |= {name: name for group in alike() for name in group}
    return [short[name] for name in names]
