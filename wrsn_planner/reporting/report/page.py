"""An HTML page that needs no other file, fetches nothing, and runs no script but its own."""

import base64
import hashlib
from collections.abc import Sequence
from xml.etree.ElementTree import Element, tostring

from wrsn_planner.reporting.drawing.markup import tag
from wrsn_planner.reporting.live.access import STATIC


def standalone_page(
    title: str, main: Element, styles: Sequence[str], script: str | None = None
) -> str:
    """`styles` and `script` name files of the static folder."""
    rules, body = "default-src 'none'; style-src 'unsafe-inline'", tag("body", main)
    if script:
        body.append(code := _inlined("script", script))
        digest = base64.b64encode(hashlib.sha256(str(code.text).encode()).digest()).decode()
        rules += f"; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=rules),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        *(_inlined("style", name) for name in styles),
    )
    page = tag("html", head, body, lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _inlined(kind: str, name: str) -> Element:
    element = Element(kind)
    element.text = (STATIC / name).read_text(encoding="utf-8")
    return element
