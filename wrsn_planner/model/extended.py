"""Released files that have gained keys."""

from typing import Any, ClassVar

from pydantic import SerializerFunctionWrapHandler, model_serializer

from wrsn_common.records import Record


class ExtendedRecord(Record):
    """Earlier releases refuse unknown keys, so a newer key is written only where it is used."""

    newer_keys: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        unused = {key for key in self.newer_keys if getattr(self, key) == fields[key].default}
        return {key: value for key, value in dump(self).items() if key not in unused}
