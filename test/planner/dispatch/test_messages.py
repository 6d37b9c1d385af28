"""What the base station refuses, and the published form of the messages."""

import hashlib
import hmac
import json

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import ROOT, scenario_of
from support.orders import order_for
from wrsn_common.errors import InputError
from wrsn_common.messages import (
    Claim,
    Command,
    CommandReply,
    Factsheet,
    StopResult,
    TimedCommand,
    VehicleState,
)
from wrsn_common.order_versions import ORDER_VERSIONS, in_version
from wrsn_common.wire import Refused, decode, encode, read_key
from wrsn_planner import Planner
from wrsn_planner.dispatch.figures import figures_of

KEY = b"k" * 32
SCENARIO = scenario_of([(10, 0)])
RESULT = StopResult(index=0, outcome="charged", start_s=1, end_s=2, sent_j=10)
STATE = VehicleState(
    vehicle="mv1", stamp_s=100, heartbeat_s=1, mode="idle", ready=True, budget_j=1, results=[RESULT]
)
ORDER = order_for(SCENARIO, "mv1", 0, [("s1", 5)])
FACTSHEET = Factsheet(
    vehicle="mv1", stamp_s=1, order_versions=[1], figures=figures_of(SCENARIO.fleet)
)
COMMAND = Command(vehicle="mv1", action="resume", challenge="abc")
TIMED = [kind(vehicle="mv1", action="reset", id="7") for kind in (TimedCommand, CommandReply)]
CLAIM = Claim(vehicle="mv1", stamp_s=1, way_m=[(0, 0)])


def schema_name(message):
    return message.kind + (f"-{message.version}" if message.version > 1 else "")


@pytest.mark.parametrize(
    ("code", "changes"),
    [
        ("duplicate", {}),
        ("stale", {"stamp_s": 99.0}),
        ("stale", {"stamp_s": 1000.0}),
        ("unknown_vehicle", {"vehicle": "mv9"}),
        ("malformed", {"stamp_s": 101.0, "results": (RESULT, RESULT)}),
    ],
)
def test_a_bad_state_is_refused_by_name_and_changes_nothing(code, changes):
    planner = Planner(SCENARIO, "njnp")
    planner.hear(dict(STATE), 100)
    planner.hear(dict(STATE) | {"mode": "paused"} | changes, 101)
    status = planner.status(101)
    assert (status["refused"], status["vehicles"][0]["mode"]) == ({code: 1}, "idle")


@pytest.mark.parametrize(
    ("code", "node", "reading"),
    [
        ("unknown_node", "x", {"soc": 1}),
        ("malformed", "s1", {"soc": float("nan")}),
        ("malformed", "s1", {"soc": 42}),
        ("no_cell", "s1", {"voltage_v": 3.7}),
    ],
)
def test_a_bad_node_report_is_refused_by_name(code, node, reading):
    planner = Planner(SCENARIO, "njnp")
    planner.report(node, 0, **reading)
    planner.step(0)
    assert planner.events[0].text.startswith(f"refused: {code}")


@given(st.data())
def test_no_change_to_a_signed_message_goes_unnoticed(data):
    text = encode(STATE, KEY)
    at = data.draw(st.integers(0, len(text) - 1))
    other = data.draw(st.text(max_size=2).filter(lambda piece: piece != text[at]))
    assert decode(text, VehicleState, KEY) == STATE
    with pytest.raises(Refused, match=r"unsigned|bad_signature"):
        decode(text[:at] + other + text[at + 1 :], VehicleState, KEY)


def test_a_signed_message_cannot_pass_for_another_kind():
    with pytest.raises(Refused, match="malformed"):
        decode(encode(STATE, KEY), Command, KEY)


def test_a_program_can_sign_as_the_manual_says():
    text = json.dumps({"vehicle": "mv1", "action": "resume", "challenge": "abc"})
    signature = hmac.new(KEY, text.encode(), hashlib.sha256).hexdigest()
    assert decode(f'{text[:-1]},"signature":"{signature}"}}', Command, KEY) == COMMAND


@pytest.mark.parametrize(
    "message",
    [*(in_version(ORDER, v) for v in ORDER_VERSIONS), STATE, COMMAND, CLAIM, FACTSHEET, *TIMED],
    ids=schema_name,
)
def test_the_published_schema_is_the_real_one(message):
    published = json.loads((ROOT / "schemas" / f"{schema_name(message)}.schema.json").read_text())
    jsonschema.validate(json.loads(encode(message, KEY)), published)
    del published["properties"]["signature"]

    def outline(schema):
        parts = {"": schema} | schema.get("$defs", {})
        return {n: (set(p["properties"]), p.get("required")) for n, p in parts.items()}

    assert outline(published) == outline(message.model_json_schema())


def test_a_short_key_is_refused(tmp_path):
    (tmp_path / "key").write_text("secret\n")
    with pytest.raises(InputError, match="at least 32 bytes"):
        read_key(tmp_path / "key")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_is_the_same_however_an_editor_saved_it(tmp_path, encoding):
    (tmp_path / "key").write_text(f"{KEY.decode()}\r\n", encoding=encoding)
    assert read_key(tmp_path / "key") == KEY
