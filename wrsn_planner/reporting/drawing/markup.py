"""HTML, SVG and XML as trees, so that users' text cannot become markup."""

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
    return text if len(text) <= length else text[: length - 1] + "…"
