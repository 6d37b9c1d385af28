"""Writing files: never half of one, and with a clear error where the folder will not do."""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wrsn_common.errors import InputError, NoRoom

FULL_BELOW_BYTES = 256 * 1024


def is_disk_full(path: Path) -> bool:
    folder = next(folder for folder in path.absolute().parents if folder.exists())
    return shutil.disk_usage(folder).free < FULL_BELOW_BYTES


def writing_error(what: str, error: OSError) -> InputError:
    kind = NoRoom if error.errno in (errno.ENOSPC, errno.EDQUOT) else InputError
    return kind(f"{what}: {error.strerror}")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise writing_error(f"--out: cannot write to {folder}", error) from None


def write_atomically(path: Path, text: str, is_private: bool = False) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.touch(0o600 if is_private else 0o666)
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            # Else a power cut may leave the new name on an empty file.
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: object) -> None:
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False) + "\n")
