"""Building blocks of an SDF document."""

from xml.etree.ElementTree import Element, SubElement

Numbers = tuple[float, ...]


def add(parent: Element, path: str, value: object = None, /, **attributes: str) -> Element:
    """Add the last element of a path like `a/b/c`, and those above it that are missing."""
    *above, tag = path.split("/")
    for step in above:
        found = parent.find(step)
        parent = SubElement(parent, step) if found is None else found
    element = SubElement(parent, tag, attributes)
    if value is not None:
        parts = value if isinstance(value, tuple) else (value,)
        element.text = " ".join(f"{p:.12g}" if isinstance(p, float) else str(p) for p in parts)
    return element


def fill(parent: Element, /, **values: object) -> Element:
    for tag, value in values.items():
        add(parent, tag, value)
    return parent


def pose(x_m: float, y_m: float, z_m: float, yaw_rad: float = 0.0) -> Numbers:
    return x_m, y_m, z_m, 0.0, 0.0, yaw_rad


def add_shape(
    link: Element, role: str, name: str, at: Numbers, kind: str, **size: object
) -> Element:
    """`role` is visual or collision."""
    shape = add(link, role, name=name)
    add(shape, "pose", at)
    fill(add(shape, f"geometry/{kind}"), **size)
    return shape


def rgba(colour: str) -> Numbers:
    """`colour` is like #2f6fed."""
    return *(round(byte / 255, 3) for byte in bytes.fromhex(colour[1:])), 1


def paint(visual: Element, colour: str) -> None:
    fill(add(visual, "material"), ambient=rgba(colour), diffuse=rgba(colour))
