import dataclasses
import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import scenario_of
from support.broker import chirpstack, things_stack
from wrsn_common.wire import Refused
from wrsn_planner import InputError, load_scenario
from wrsn_planner.base.uplinks import UplinkReader
from wrsn_planner.gateway.settings import Gateway
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario

FIELD = dataclasses.replace(scenario_of([(1, 0), (2, 0)]).field, dev_euis=("", "a84041000181c061"))
TIME, TIME_S = "2026-10-05T07:00:00.123456789Z", 1_791_183_600.123456789
STATUS = {"f_cnt": 7, "value": 52.5, "received_at": "2026-10-05T09:00:00+02:00"}


def reader(form, **keys):
    each = UplinkReader(Gateway(mqtt="mqtt://127.0.0.1", format=form, **keys), FIELD)
    return lambda message, **how: each.read(json.dumps(message).encode(), **how)


@pytest.mark.parametrize(
    ("form", "keys", "message", "expected"),
    [
        (
            "chirpstack",
            {"voltage_v": "BatV"},
            chirpstack("s1", TIME, object={"BatV": 3.7}),
            ("s1", TIME_S, None, 3.7),
        ),
        (
            "chirpstack",
            {"voltage_mv": "p.mv"},
            chirpstack("s1", TIME, "a84041000181c061", object={"p": {"mv": "3700"}}),
            ("s2", TIME_S, None, 3.7),
        ),
        ("chirpstack", {}, chirpstack("s1", TIME, batteryLevel=75.5), ("s1", TIME_S, 0.755, None)),
        ("chirpstack", {}, chirpstack("s1", TIME, batteryLevel=0, externalPowerSource=True), None),
        (
            "chirpstack",
            {},
            chirpstack("s1", TIME, batteryLevel=0, batteryLevelUnavailable=True),
            None,
        ),
        (
            "things-stack",
            {"soc_percent": "bat"},
            things_stack("x", TIME, "A84041000181C061", decoded_payload={"bat": 0}),
            ("s2", TIME_S, 0, None),
        ),
        (
            "things-stack",
            {},
            things_stack("s1", TIME, last_battery_percentage=STATUS),
            ("s1", int(TIME_S), 0.525, None),
        ),
        ("json", {}, {"node": "s1", "soc_percent": 1}, ("s1", None, 0.01, None)),
        (
            "json",
            {},
            {"dev_eui": "A8-40-41-00-01-81-C0-61", "time": 5, "voltage_v": 3},
            ("s2", 5, None, 3),
        ),
    ],
)
def test_each_format_gives_its_node_time_and_reading(form, keys, message, expected):
    assert reader(form, **keys)(message) == (expected and pytest.approx(expected, abs=1e-6))


def test_a_repeat_counts_once_and_a_status_gives_way_to_the_payload():
    read = reader("things-stack", voltage_v="v")
    assert read(things_stack("s1", TIME, last_battery_percentage=STATUS))
    assert read(things_stack("s1", "2026-10-05T08:00:00Z", last_battery_percentage=STATUS)) is None
    assert read(things_stack("s1", "2026-10-05T09:00:00Z", decoded_payload={"v": 3.6}))
    assert read(things_stack("s1", "2026-10-05T10:00:00Z", last_battery_percentage=STATUS)) is None


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ([1], "no JSON object"),
        (things_stack("s1", TIME), "names no device as chirpstack does"),
        (chirpstack("other", TIME), "'other' .00000000000000ff. is not in the node table"),
        (
            chirpstack("s1", TIME, object={"Bat_V": 3, "Temp": 9}),
            "no BatV; it has only Bat_V, Temp",
        ),
        (chirpstack("s1", TIME), "no codec"),
        (chirpstack("s1", TIME, object={"BatV": True}), "not a number"),
        (chirpstack("s1", "2026-10-05T07:00:00", object={"BatV": 3}), "no time with a zone"),
        (chirpstack("s1", TIME, batteryLevel=254), "not from 0 to 100"),
    ],
)
def test_a_message_that_cannot_be_used_is_refused_with_its_cause(message, cause):
    with pytest.raises(Refused, match=cause):
        reader("chirpstack", voltage_v="BatV")(message)


def test_a_retained_message_counts_only_with_its_time():
    assert reader("json")({"node": "s1", "time": TIME, "soc_percent": 9}, is_retained=True)
    with pytest.raises(Refused, match="retained"):
        reader("json")({"node": "s1", "soc_percent": 9}, is_retained=True)


KEYS = "deviceInfo deviceName devEui time object v batteryLevel end_device_ids device_id node"
KEYS += " uplink_message decoded_payload last_battery_percentage value received_at"
leaves = st.one_of(
    st.none(), st.booleans(), st.floats(), st.integers(), st.sampled_from(["s1", TIME])
)
messages = st.recursive(leaves, lambda inner: st.dictionaries(st.sampled_from(KEYS.split()), inner))


@given(st.sampled_from(["chirpstack", "things-stack", "json"]), messages)
def test_any_message_is_read_or_refused(form, message):
    with suppress(Refused):
        uplink = reader(form, voltage_v="v")(message)
        assert uplink is None or uplink.node == "s1"


def written(folder, section):
    (folder / "nodes.csv").write_text("id,x,y\ns1,1,0\n")
    (folder / "site.yaml").write_text(f"nodes: nodes.csv\n{section}\n")
    return folder / "site.yaml"


def test_a_runs_folder_keeps_the_gateway_and_the_alerts_for_its_owner_alone(tmp_path):
    section = "gateway: {mqtt: 'mqtts://127.0.0.1', username: me, password_file: key}"
    scenario = load_scenario(written(tmp_path, f"{section}\nalerts: ['json://127.0.0.1/']"))
    path = save_scenario(scenario, tmp_path / "run")
    again = load_snapshot(path)
    assert (again.gateway.password_file, again.alerts) == (tmp_path / "key", ("json://127.0.0.1/",))
    assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("mqtt: 127.0.0.1", "should be like mqtt://"),
        ("mqtt: 'mqtt://127.0.0.1:port'", "Port"),
        ("mqtt: 'mqtt://me:secret@127.0.0.1'", "password_file"),
        ("mqtt: 'mqtt://127.0.0.1', voltage_v: a, soc_percent: [b, a]", "a is given in two units"),
        ("mqtt: 'mqtt://127.0.0.1', voltage_v: a", "needs the scenario's cell"),
        ("mqtt: 'mqtt://127.0.0.1', topic: 'a/#/b'", "only for the last"),
    ],
)
def test_a_gateway_that_cannot_work_is_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_scenario(written(tmp_path, f"gateway: {{{keys}}}"))
    assert "secret" not in str(refusal.value)
