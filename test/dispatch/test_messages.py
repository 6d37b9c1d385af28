"""What the base station refuses, and the published form of the messages."""

import hashlib
import hmac
import json

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import ROOT, scenario_of
from wrsn_common.errors import InputError
from wrsn_common.messages import Claim, Command, StopResult, VehicleState
from wrsn_common.wire import Refused, decode, encode, read_key
from wrsn_planner.dispatch.dispatcher import Dispatcher
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.dispatch.orders import build_order, time_trip
from wrsn_planner.model.plan import Stop

KEY = b"k" * 32
SCENARIO = scenario_of([(10, 0)])
RESULT = StopResult(index=0, outcome="charged", start_s=1, end_s=2, sent_j=10)
STATE = VehicleState(
    vehicle="mv1", stamp_s=100, heartbeat_s=1, mode="idle", ready=True, budget_j=1, results=[RESULT]
)
TRIP = time_trip(SCENARIO, "mv1", 0, [Stop("s1", 0, 5)], {})
ORDER = build_order(SCENARIO, TRIP, 1, {}, SCENARIO.field.energy_j)
COMMAND = Command(vehicle="mv1", action="resume", challenge="abc")
CLAIM = Claim(vehicle="mv1", stamp_s=1, way_m=[(0, 0)])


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
    dispatcher = Dispatcher(Ledger(SCENARIO))
    dispatcher.on_state(STATE, 100)
    with pytest.raises(Refused, match=code):
        dispatcher.on_state(STATE.model_copy(update=changes), 101)
    assert dispatcher.contacts["mv1"].state == STATE


@pytest.mark.parametrize(
    ("code", "node", "energy_j"), [("unknown_node", "x", 1), ("malformed", "s1", float("nan"))]
)
def test_a_bad_node_report_is_refused_by_name(code, node, energy_j):
    with pytest.raises(Refused, match=code):
        Dispatcher(Ledger(SCENARIO)).on_node_report(node, energy_j, 0)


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
    "message", [ORDER, STATE, COMMAND, CLAIM], ids=lambda message: message.kind
)
def test_the_published_schema_is_the_real_one(message):
    published = json.loads((ROOT / "schemas" / f"{message.kind}.schema.json").read_text())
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
