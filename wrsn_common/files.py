"""Writing files: never half of one, and with a clear error where the folder will not do."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wrsn_common.errors import InputError


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"--out: cannot write to {folder}: {error.strerror}") from None


def write_atomically(path: Path, text: str, is_private: bool = False) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.touch(0o600 if is_private else 0o666)
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def write_json(path: Path, content: object) -> None:
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False) + "\n")
