"""Numbers as people and spreadsheets spell them."""

import re

MARKS = {"point": (".", ","), "comma": (",", ".")}
"""Each style's decimal mark and thousands separator."""
GRAMMARS = {
    name: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?",
        re.ASCII,
    )
    for name, (mark, group) in MARKS.items()
}
_SPELLINGS = {name: str.maketrans(mark, ".", f"{group}' ") for name, (mark, group) in MARKS.items()}


def only_reading(text: str) -> float | None:
    """The value of 0,6 or 10 000; None for 1,000, which has two, and for what has none."""
    values = {
        number_value(text, mark) for mark, grammar in GRAMMARS.items() if grammar.fullmatch(text)
    }
    return values.pop() if len(values) == 1 else None


def number_value(text: str, mark: str) -> float:
    """Of a text that fits the mark's grammar; NaN for an empty one."""
    return float(text.translate(_SPELLINGS[mark]) or "nan")
