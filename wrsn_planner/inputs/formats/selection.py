"""Choosing features by layer and by attribute."""

import dataclasses
import unicodedata
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

from wrsn_common.errors import InputError
from wrsn_common.text import quoted
from wrsn_planner.inputs.cells import Cell, as_text
from wrsn_planner.inputs.formats.features import Map
from wrsn_planner.inputs.remarks import Remarks, listed
from wrsn_planner.inputs.sources import Condition, FileSource


def select(whole: Map, source: FileSource, remarks: Remarks) -> Map:
    features = whole.features
    if source.layer:
        known = {_folded(layer): layer for layer in whole.layers}
        for name in source.layer:
            if _folded(name) not in known:
                has = listed([*map(quoted, known.values())], 20) or "no layers"
                raise InputError(f"{whole.path}: layer: nothing is in {quoted(name)}; it has {has}")
        wanted = set(map(_folded, source.layer))
        features = [each for each in features if wanted & set(map(_folded, each.layers))]
    if source.where or source.unless:
        kept = matching(whole.path, [each.properties for each in features], source, remarks)
        features = [features[index] for index in kept]
    return dataclasses.replace(whole, features=features)


def matching(
    path: Path, records: Sequence[Mapping[str, Cell]], source: FileSource, remarks: Remarks
) -> list[int]:
    """The indices of the records that pass the source's filter; never none."""
    folded = [{_folded(k): _folded(as_text(v)) for k, v in each.items()} for each in records]

    def meeting_any(conditions: Sequence[Condition]) -> set[int]:
        found: set[int] = set()
        for condition in conditions:
            hits = {index for index, record in enumerate(folded) if _meets(record, condition)}
            if not hits:
                remarks.warn(path, _why_nothing_meets(condition, folded))
            found |= hits
        return found

    wanted = meeting_any(source.where) if source.where else set(range(len(records)))
    if source.where and not wanted:
        raise InputError(f"{path}: where: {_why_nothing_meets(source.where[0], folded)}")
    kept = sorted(wanted - meeting_any(source.unless))
    if not kept:
        raise InputError(f"{path}: unless: leaves nothing, since every record meets it")
    remarks.note(path, f"the filter takes {len(kept):,} of {len(records):,} records")
    return kept


@lru_cache(2**12)
def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _meets(record: Mapping[str, str], condition: Condition) -> bool:
    return all(
        any(_fits(record.get(_folded(key), ""), _folded(pattern)) for pattern in patterns)
        for key, patterns in condition.items()
    )


def _fits(value: str, pattern: str) -> bool:
    if not value or "*" not in pattern:
        return value == pattern
    return fnmatchcase(value, pattern.replace("[", "[[]").replace("?", "[?]"))


def _why_nothing_meets(condition: Condition, records: Sequence[Mapping[str, str]]) -> str:
    for key, patterns in condition.items():
        values = sorted({record.get(_folded(key), "") for record in records} - {""})
        if not values:
            keys = dict.fromkeys(k for record in records for k, value in record.items() if value)
            has = listed([*map(quoted, keys)], 20) or "none"
            return f"nothing has the attribute {quoted(key)}; there are {has}"
        if not any(_meets(record, {key: patterns}) for record in records):
            wanted = " or ".join(map(quoted, patterns))
            return f"no {quoted(key)} is {wanted}; there are {listed([*map(quoted, values)], 20)}"
    keys_named = " and ".join(map(quoted, condition))
    return f"nothing meets {keys_named} at once; to take what meets any, give them as a list"
