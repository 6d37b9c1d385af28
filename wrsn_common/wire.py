"""Messages as text, signed with the fleet key where there is one."""

import codecs
import hashlib
import hmac
import re
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import ConfigDict, ValidationError

from wrsn_common.errors import InputError
from wrsn_common.records import Record

MAX_MESSAGE_CHARS = 2_000_000
MIN_KEY_BYTES = 32
# The signature is the object's last member, and covers the text as it was without it. Signing
# the very bytes spares both ends a canonical form of JSON.
_SIGNATURE = re.compile(r',"signature":"([0-9a-f]{64})"\}\Z')
_SIGNATURE_CHARS = len(',"signature":""}') + 64

Message = TypeVar("Message", bound=Record)


class _Versioned(Record):
    model_config = ConfigDict(extra="ignore")

    version: Literal[1, 2, 3] = 1


class Refused(Exception):
    """A message that will not be acted on. `code` names the reason."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(f"{code}: {detail}")
        self.code = code
        self.detail = detail


def read_secret(path: Path, what: str) -> bytes:
    """The same secret, whichever editor saved the file."""
    try:
        with path.open("rb") as file:
            secret = file.read(4096)
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    if secret.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        secret = secret.decode("utf-16", errors="replace").encode()
    return secret.removeprefix(codecs.BOM_UTF8).strip()


def read_key(path: Path) -> bytes:
    key = read_secret(path, "fleet key")
    if len(key) < MIN_KEY_BYTES:
        raise InputError(
            f"{path}: a fleet key needs at least {MIN_KEY_BYTES} bytes; make one with `wrsn keygen`"
        )
    return key


def _sign(text: str, key: bytes) -> str:
    return hmac.new(key, text.encode(errors="replace"), hashlib.sha256).hexdigest()


def encode(message: Record, key: bytes | None = None) -> str:
    return signed(message.model_dump_json(), key)


def signed(text: str, key: bytes | None) -> str:
    """`text` is a JSON object."""
    return f'{text[:-1]},"signature":"{_sign(text, key)}"}}' if key else text


def decode(text: str, kind: type[Message], key: bytes | None = None) -> Message:
    """Without a key, a signature is allowed and not checked."""
    if len(text) > MAX_MESSAGE_CHARS:
        raise Refused("oversized", f"{len(text)} characters; the limit is {MAX_MESSAGE_CHARS}")
    signature = _SIGNATURE.match(text[-_SIGNATURE_CHARS:])
    if signature:
        text = text[:-_SIGNATURE_CHARS] + "}"
    if key and not signature:
        raise Refused("unsigned", "this fleet has a key")
    if key and signature and not hmac.compare_digest(signature[1], _sign(text, key)):
        raise Refused("bad_signature", "not signed with this fleet's key")
    try:
        return kind.model_validate_json(text)
    except ValidationError as error:
        raise _refused(error) from None


def version_of(text: str, key: bytes | None = None) -> int:
    """A message that states no version is of the first."""
    return decode(text, _Versioned, key).version


def validate(content: object, kind: type[Message]) -> Message:
    """For a message that is already parsed."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise _refused(error) from None


def _refused(error: ValidationError) -> Refused:
    problems = error.errors(include_input=False, include_url=False)
    if any(problem["loc"] == ("version",) for problem in problems):
        return Refused("unknown_version", "this release does not read that version")
    place = ".".join(map(str, problems[0]["loc"])) or "message"
    return Refused("malformed", f"{place[:100]}: {problems[0]['msg']}")
