import json

import pytest

from wrsn_common.errors import InputError
from wrsn_planner.inputs.scenario import read_scenario


@pytest.fixture
def read(tmp_path):
    """Reads a table, bare or through a scenario made of the further lines."""

    def read(content, *settings, name="nodes.csv", zones=None):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if zones is not None:
            (tmp_path / "zones.geojson").write_text(json.dumps(zones))
            settings = (*settings, "keep_out: zones.geojson")
        if settings:
            path = tmp_path / "field.yaml"
            path.write_text("\n".join((f"nodes: {name}", *settings)), encoding="utf-8")
        return read_scenario(path)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    """The message that `read` ends with."""

    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        message = str(caught.value)
        assert message.startswith(str(tmp_path)) and "\n" not in message
        return message.replace(f"{tmp_path}/", "")

    return refusal
