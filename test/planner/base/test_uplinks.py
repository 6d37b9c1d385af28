import dataclasses
import json
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from support import scenario_of
from support.broker import chirpstack, things_stack
from wrsn_common.wire import Refused
from wrsn_planner import InputError, Planner, load_scenario
from wrsn_planner.base.links import tell
from wrsn_planner.base.uplinks import NODES_NAMED, STATUS_WAITS_S, Uplink, UplinkReader
from wrsn_planner.gateway.settings import Gateway
from wrsn_planner.inputs.snapshot import load_snapshot, save_scenario
from wrsn_planner.model.cell import Cell

TIME, TIME_S = "2026-10-05T07:00:00.123456789Z", 1_791_183_600.123456789
NOW_S = TIME_S + 4 * 3600
STATUS = {"f_cnt": 7, "value": 52.5, "received_at": "2026-10-05T09:00:00+02:00"}
MAKES = {"voltage_v": ["BatV", "battery.value"], "voltage_mv": "vdd", "soc_percent": "battery"}


def site(form, nodes=2, **keys):
    gateway = Gateway(mqtt="mqtt://127.0.0.1", format=form, **keys)
    points = [(1 + each, 0) for each in range(nodes)]
    scenario = scenario_of(points, power_w=1e-5, gateway=gateway, cell=Cell(voltage_v=(3, 4)))
    euis = ("", "a84041000181c061", *[""] * (nodes - 2))
    return dataclasses.replace(scenario, field=dataclasses.replace(scenario.field, dev_euis=euis))


def reader(scenario):
    each = UplinkReader(scenario)

    def read(*messages, now_s=NOW_S, **how):
        """They come together, and then time passes."""
        news = [n for m in messages for n in each.read(json.dumps(m).encode(), now_s, **how)]
        return [*news, *each.statuses(now_s + STATUS_WAITS_S)]

    return read


def report(node="s1", time_s=TIME_S, **values):
    return pytest.approx(Uplink(node, time_s, **values), abs=1e-6)


@pytest.mark.parametrize(
    ("form", "message", "expected"),
    [
        ("chirpstack", chirpstack("s1", TIME, batteryLevel=75.5), [report(soc=0.755)]),
        (
            "chirpstack",
            chirpstack("s1", TIME, "a84041000181c061", object={"vdd": "3700"}),
            [report("s2", voltage_v=3.7)],
        ),
        (
            "chirpstack",
            chirpstack("s1", TIME, batteryLevel=0, externalPowerSource=True),
            [report(soc=1)],
        ),
        ("chirpstack", chirpstack("s1", TIME, batteryLevel=0, batteryLevelUnavailable=True), []),
        ("chirpstack", chirpstack("s1", TIME, devAddr="01", fCnt=3, fPort=0, data=""), []),
        ("chirpstack", chirpstack("s1", TIME, devAddr="01"), []),
        ("chirpstack", chirpstack("s1", TIME, queueItemId="7", acknowledged=True), []),
        (
            "things-stack",
            things_stack("x", TIME, "A84041000181C061", decoded_payload={"battery": 0}),
            [report("s2", soc=0)],
        ),
        (
            "things-stack",
            things_stack("s1", TIME, last_battery_percentage=STATUS),
            [report(time_s=int(TIME_S), soc=0.525)],
        ),
        ("json", {"node": "s1", "soc_percent": 1}, [report(time_s=NOW_S, soc=0.01)]),
        (
            "json",
            {"dev_eui": "A8-40-41-00-01-81-C0-61", "time": 5, "voltage_v": 3, "temperature_c": 0},
            [report("s2", 5, voltage_v=3, temperature_c=0)],
        ),
    ],
)
def test_each_format_gives_its_node_time_and_reading(form, message, expected):
    assert reader(site(form, **({} if form == "json" else MAKES)))(message) == expected


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ({"BatV": 3.7, "battery": 50}, {"voltage_v": 3.7}),
        ({"battery": {"value": 3.7, "unit": "V"}}, {"voltage_v": 3.7}),
        ({"battery.value": 3.7}, {"voltage_v": 3.7}),
        ({"BatV": "n/a", "vdd": 3700}, {"voltage_v": 3.7}),
        ({"battery": [[{"unit": "V"}, None], [{"value": 3.7}, {"value": 1}]]}, {"voltage_v": 3.7}),
        ({"battery": 101}, {"soc": 1}),
        ({"battery": "External power"}, {"soc": 1}),
        ({"battery": 50, "probe": -2.5, "air": 4}, {"soc": 0.5, "temperature_c": -2.5}),
        ({"battery": 50, "probe": 327.67, "air": 0}, {"soc": 0.5, "temperature_c": 0}),
    ],
)
def test_each_make_is_read_by_its_own_key_and_unit(payload, expected):
    read = reader(site("chirpstack", temperature_c=["probe", "air"], **MAKES))
    assert read(chirpstack("s1", TIME, object=payload)) == [report(**expected)]


def test_a_bad_level_or_temperature_does_not_cost_the_other():
    read = reader(site("json"))
    refusal, uplink = read({"node": "s1", "time": TIME, "soc_percent": 255, "temperature_c": 3})
    assert (refusal.code, uplink) == ("malformed", report(temperature_c=3))
    warning, uplink = read({"node": "s1", "time": TIME, "soc_percent": 9, "temperature_c": "NULL"})
    assert "s1 sent 'NULL'" in warning and uplink == report(soc=0.09)


def test_a_kinds_keys_replace_the_sites_also_in_a_runs_folder(tmp_path):
    section = """
gateway: {mqtt: 'mqtt://127.0.0.1', soc_percent: battery, temperature_c: t}
node_kinds: {tag: {cell: li-ion, charge_above_c: 0, gateway: {voltage_mv: battery}}}"""
    path = written(tmp_path, section, "id,x,y,kind\ns1,1,0,\ns2,2,0,tag\n")
    read = reader(load_snapshot(save_scenario(load_scenario(path), tmp_path / "run")))
    assert read(chirpstack("s1", TIME, object={"battery": 37})) == [report(soc=0.37)]
    assert read(chirpstack("s2", TIME, object={"battery": 3700})) == [
        "no temperature is read: s2 sent no t; it has only battery",
        report("s2", voltage_v=3.7),
    ]
    assert read(chirpstack("s2", TIME, object={"t": 2})) == [report("s2", temperature_c=2)]


def test_a_repeat_counts_once_and_a_status_gives_way_to_the_payload():
    read = reader(site("things-stack", voltage_v="v"))
    assert read(things_stack("s1", TIME, last_battery_percentage=STATUS))
    assert not read(things_stack("s1", "2026-10-05T08:00:00Z", last_battery_percentage=STATUS))
    uplink = things_stack("s1", TIME, decoded_payload={"v": 3.6})
    assert read(uplink, uplink) == [report(voltage_v=3.6)]
    assert not read(things_stack("s1", TIME, last_battery_percentage=STATUS | {"value": 50}))


@pytest.mark.parametrize("order", [1, -1])
def test_a_status_never_hides_the_voltage_of_its_frame(order):
    events = [chirpstack("s1", TIME, batteryLevel=99), chirpstack("s1", TIME, object={"v": 3.3})]
    assert reader(site("chirpstack", voltage_v="v"))(*events[::order]) == [report(voltage_v=3.3)]


def test_a_missing_key_is_told_beside_a_status_and_when_it_stops_coming():
    read = reader(site("things-stack", voltage_v="BatV"))
    payload = {"BatV": None, "Bat": 3.3, "messages": [{"battery": 5}]}
    wrong = things_stack("s1", TIME, decoded_payload=payload, last_battery_percentage=STATUS)
    refusal, warning, uplink = read(wrong)
    assert refusal.detail == "s1 sent no BatV; it has only Bat, messages.battery"
    assert refusal.detail in warning and uplink.soc == 0.525
    assert read(things_stack("s1", TIME, decoded_payload={"BatV": 3.3}))
    assert read(wrong | {"n": 1}, now_s=NOW_S + 86_400) == []
    assert [each.code for each in read(wrong, now_s=NOW_S + 3 * 86_400)] == ["no_reading"]


def test_the_first_few_nodes_without_the_key_are_each_named_once():
    read = reader(site("json", nodes=30))
    news = read(*({"node": f"s{1 + each // 2}"} for each in range(60)))
    warnings = [each for each in news if isinstance(each, str)]
    assert len(set(warnings)) == len(warnings) == NODES_NAMED == len(news) - 60


@pytest.mark.parametrize(
    ("radio", "server", "time_s"),
    [
        ("2026-10-05T07:25:00Z", TIME, TIME_S),
        ("2026-10-05T06:00:00Z", TIME, TIME_S),
        ("1980-01-06T00:00:00Z", TIME, TIME_S),
        (TIME, "2031-01-01T00:00:00Z", TIME_S),
        (TIME, None, TIME_S),
        ("2026-10-05 09:00:00+0200", None, int(TIME_S)),
        ("2026-10-05T11:25:00Z", None, NOW_S),
        ("1970-01-01T00:00:09Z", None, NOW_S),
        ("+10000-01-01T00:00:00Z", None, NOW_S),
    ],
)
def test_a_radios_wrong_clock_gives_way_to_the_servers_or_the_arrival(radio, server, time_s):
    heard = [{"gatewayId": "aa"}, {"gwTime": radio, "nsTime": server}]
    uplink = chirpstack("s1", radio, rxInfo=heard, object={"v": 3.3})
    read = reader(site("chirpstack", voltage_v="v"))
    assert read(uplink) == [report(time_s=time_s, voltage_v=3.3)]
    status = chirpstack("s1", radio, batteryLevel=30)
    assert reader(site("chirpstack"))(status, uplink) == [report(time_s=time_s, soc=0.3)]


@pytest.mark.parametrize(
    ("form", "message", "cause"),
    [
        ("chirpstack", [1], "no JSON object"),
        ("chirpstack", things_stack("s1", TIME), "names no device as chirpstack does"),
        ("chirpstack", chirpstack("other", TIME), "'other' (00000000000000ff) is not in the node"),
        ("chirpstack", chirpstack("s1", TIME, fPort=2, data="AQ=="), "no codec"),
        ("things-stack", things_stack("s1", TIME, f_port=2, frm_payload="AQ=="), "no codec"),
        ("chirpstack", chirpstack("s1", TIME, object={"BatV": True}), "not a number"),
        ("chirpstack", chirpstack("s1", TIME, batteryLevel=254), "not from 0 to 100"),
        ("json", {"node": "s1", "time": "2026-10-05T07:00:00", "BatV": 3}, "no time with a zone"),
    ],
)
def test_a_message_that_cannot_be_used_is_refused_with_its_cause(form, message, cause):
    refusal, *rest = reader(site(form, voltage_v="BatV"))(message)
    assert cause in refusal.detail and all(isinstance(each, str) for each in rest)


def test_a_retained_message_counts_only_with_its_time():
    read = reader(site("json"))
    timed = {"node": "s1", "time": TIME, "soc_percent": 9}
    assert read(timed, is_retained=True) == [report(soc=0.09)]
    [refusal] = read({"node": "s1", "soc_percent": 9}, is_retained=True)
    assert "retained" in refusal.detail


ODD = [None, True, 0, -1, 101, 1e308, -1e308, 5e-324, 10**400, float("nan"), float("inf"), [], {}]
ODD += ["", "s2", "nan", "1e999", "\ud83d", "a\0b", "\x1b[2J\n", "\u0663", "x" * 5000, "DEEP", TIME]
ODD += ["0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2026-10-05T07:00:00+99:99"]
PAYLOAD = {"BatV": 3.7, "battery": [{"value": 3.6}], "t": -3}
SOUND = {
    "chirpstack": chirpstack(
        "s1", TIME, object=PAYLOAD, rxInfo=[{"nsTime": TIME}], batteryLevel=40, fPort=2
    ),
    "things-stack": things_stack(
        "s1", TIME, decoded_payload=PAYLOAD, last_battery_percentage=STATUS
    ),
    "json": {"node": "s1", "dev_eui": "ff", "time": TIME, **PAYLOAD},
}


def damaged(content, rng):
    if rng.random() < 0.1:
        return rng.choice(ODD)
    if isinstance(content, list):
        return [damaged(each, rng) for each in content]
    if isinstance(content, dict):
        keys = [key if rng.random() < 0.85 else str(rng.choice(ODD)) for key in content]
        return dict(zip(keys, (damaged(each, rng) for each in content.values()), strict=True))
    return content


@pytest.mark.parametrize("form", SOUND)
def test_no_message_ends_a_base_or_spoils_its_database(tmp_path, form):
    rng, path = random.Random(form), tmp_path / "planner.sqlite"
    scenario = site(form, temperature_c="t", **MAKES)
    planner, told, kinds = Planner(scenario, now_s=TIME_S, database=path), [], set()
    for hour in range(40):
        # Afresh, and an hour on, since a fault that was told lately is not told again.
        each, now_s = UplinkReader(scenario), NOW_S + 3600 * hour
        for _ in range(25):
            depth = rng.randrange(800, 1000)
            text = json.dumps(damaged(SOUND[form], rng))
            text = text.replace('"DEEP"', '[{"a":' * (depth // 2) + "1" + "}]" * (depth // 2))
            message = text.encode()[: rng.randrange(20 * len(text))]
            news = [*each.read(message, now_s, rng.random() < 0.2), *each.statuses(now_s + 9)]
            told += [str(item) for item in news if not isinstance(item, Uplink)]
            kinds |= set(map(type, news))
            tell(planner, news, now_s)
        planner.step(now_s)
        status = planner.status_record(now_s)
        assert status.model_dump_json() and np.isfinite(status.node_energy_j).all()
        assert "not_saving" not in {trouble.kind for trouble in status.troubles}
    planner.close()
    assert kinds == {Uplink, Refused, str} and status.reports > 0
    assert all(text.isprintable() and len(text) < 1500 for text in told)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM events").fetchone()[0] > 100
    again = Planner(scenario, database=path)
    assert again.status_record(now_s).node_energy_j == pytest.approx(status.node_energy_j)
    again.close()


def written(folder, section, table="id,x,y\ns1,1,0\n"):
    (folder / "nodes.csv").write_text(table)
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
        ("mqtt: 'mqtt://127.0.0.1', cert_file: a", "cert_file needs an mqtts://"),
        ("mqtt: 'mqtts://127.0.0.1', key_file: a", "needs a cert_file"),
        ("mqtt: 'mqtt://a..b'", "label empty"),
        ("mqtt: 'mqtt://127.0.0.1', topic: 'a/#/b'", "only for the last"),
    ],
)
def test_a_gateway_that_cannot_work_is_refused(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_scenario(written(tmp_path, f"gateway: {{{keys}}}"))
    assert "secret" not in str(refusal.value)
