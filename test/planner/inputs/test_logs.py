"""Logs in the layouts of real loggers and services. All the readings are made up."""

import json
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wrsn_planner import InputError, load_scenario
from wrsn_planner.base.log_import import learn
from wrsn_planner.dispatch.ledger import Ledger
from wrsn_planner.inputs.logs.options import LogOptions, zone_named
from wrsn_planner.inputs.logs.past_reports import PastReports, read_past_reports
from wrsn_planner.inputs.remarks import Remarks

FIRST = datetime(2026, 7, 3, 10, tzinfo=timezone.utc)
NOW_S = FIRST.timestamp() + 30 * 86_400
TIMES = [FIRST + timedelta(hours=6 * step) for step in range(12)]
VOLTS = [round(4.01 - 0.01 * step, 2) for step in range(12)]
TOA5 = """"TOA5","well-2","CR300","1","CR300.Std.10","CPU:a.CR300","7","Hourly"
"TIMESTAMP","RECORD","BattV_Min","BattV_TMn","BattV_Avg","LithiumBatt","Soil_Temp","PTemp_C"
"TS","RN","Volts","","Volts","Volts","Deg C","Deg C"
"","","Min","TMn","Avg","Smp","Smp","Smp\""""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "nodes.csv").write_text(
        "id,x,y,kind,capacity_j,energy_j,power_w\n"
        "well-2,9,0,probe,30000,24000,0.001\nwell,0,9,probe,30000,24000,0.001\n"
        "mast,9,9,mast,30000,24000,0.001\n"
    )
    (folder / "site.yaml").write_text(
        "nodes: nodes.csv\nbase: {x: 0, y: 0}\n"
        "node_kinds: {probe: {cell: li-ion}, mast: {cell: {voltage_v: [11.6, 12.2, 12.8]}}}\n"
    )
    return load_scenario(folder / "site.yaml")


@pytest.fixture
def read(site, tmp_path):
    def read(content, node=(), column=(), dates=None, name="log.csv"):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode())
        remarks, options = Remarks(), LogOptions.parse(site.field.ids, node, column, dates)
        zone = ZoneInfo("Europe/Paris")
        past = read_past_reports(tmp_path / name, site, zone, NOW_S, remarks, options)
        return past, "\n".join(remarks.lines())

    return read


def log(head, row):
    lines = [
        row.format(
            t=time,
            paris=time + timedelta(hours=2),
            iso=f"{time:%Y-%m-%dT%H:%M:%S}Z",
            unix=int(time.timestamp()),
            serial=time.timestamp() / 86_400 + 25_569 + 2 / 24,
            day=int(time.timestamp() / 86_400 + 25_569 + 2 / 24),
            n=step + 1,
            v=volts,
            cv=round(100 * volts),
            mv=round(1000 * volts),
        )
        for step, (time, volts) in enumerate(zip(TIMES, VOLTS, strict=True))
    ]
    return "\n".join([head, *lines, ""])


def assert_whole(past, cell_c=np.nan):
    assert past.nodes == ["well-2"] * 12 and past.is_voltage.all()
    assert past.time_s.tolist() == [time.timestamp() for time in TIMES]
    assert past.value == pytest.approx(VOLTS)
    assert past.temperature_c == pytest.approx([cell_c] * 12, nan_ok=True)


@pytest.mark.parametrize(
    ("head", "row", "cell_c"),
    [
        (TOA5, '"{paris:%F %T}",{n},3.5,"{t:%F %T}",{v},3.3,9,-2.5', -2.5),
        (
            "#datatype,string,long,dateTime:RFC3339,dateTime,dateTime,double,string,string,string\n"
            "#default,_result,,\n"
            ",result,table,_start,_stop,_time,_value,_field,_measurement,device",
            ",,0,{t:%F}T00:00:00Z,{iso},{iso},{v},BatV,uplink,well-2\n"
            ",,1,{t:%F}T00:00:00Z,{iso},{iso},41,temp_f,uplink,well-2\n"
            ",,2,{t:%F}T00:00:00Z,{iso},{iso},35,level,uplink,well-2",
            5,
        ),
        (
            ",result,table,_time,_value,_field,_measurement,domain,entity_id",
            ",,0,{iso},{v},value,V,sensor,well_2_battery",
            np.nan,
        ),
        ("name,tags,time,battery", 'up,"site=a,dev=well-2",{unix}000000000,{v}', np.nan),
        ("# DML", 'up,dev=well-2 battery_mv={mv}i,note="a b",temp=3 {unix}000000000', 3),
        (
            "entity_id,state,last_changed",
            "sensor.well_2_battery_voltage,{v},{iso}\nsensor.well_2_humidity,55,{iso}\n"
            "sensor.well_pump_battery,90,{iso}\nsensor.well_2_temperature,7,{t:%FT%H}:10:00.000Z",
            7,
        ),
        ("Time,well-2 battery,well-2 rssi", "{unix}000,{v} V,-90", np.nan),
        ("time,node,level,battery_v", "{iso},well-2,35,{v}", np.nan),
        ("time,node,percent,vbat", "{iso},Well 2,35,{cv}", np.nan),
        ("id,time,where,battery", "{n},{iso},well-2,{mv}", np.nan),
        ("Date,node,Battery (mV)", '{serial:.6f},well-2,"{mv:,}"', np.nan),
        ("date,time,epoch,moteid,voltage", "{paris:%F},{paris:%T},{n},well-2,{v}", np.nan),
        ("Date Time,node,batt_v", "{paris:%m/%d/%Y %I:%M %p},well-2,{v}", np.nan),
        ("Date Time,node,batt_v", "{paris:%d/%m/%y %H:%M},well-2,{v}", np.nan),
        ("Date Time,node,batt_v", "{paris:%y/%m/%d %H:%M},well-2,{v}", np.nan),
        ("when,node,batt_v", '"{paris:%b %d, %Y %H:%M}",well-2,{v}', np.nan),
        ("time,node,batt_v", "{paris:%F %T} CEST,well-2,{v}", np.nan),
        ("time,node,batt_v", "{t:%Y%m%dT%H%M%S}Z,well-2,{v}", np.nan),
        ('#,"Date Time, GMT+02:00",node,"Batt, V"', "{n},{paris:%F %T},well-2,{v}", np.nan),
        ("date,time,node,voltagemv", "{day},{paris:%T},well-2,{mv}", np.nan),
        ("time,node,cell_signal_%,cell_v", "{iso},well-2,80,{v}", np.nan),
        ("time node vbat", "{iso}   well-2  {v}", np.nan),
    ],
)
def test_exports_are_read_as_they_are(read, head, row, cell_c):
    assert_whole(read(log(head, row))[0], cell_c)


def test_json_of_thingspeak_and_of_home_assistant(read):
    pairs = [(f"{time:%FT%T}Z", str(volts)) for time, volts in zip(TIMES, VOLTS, strict=True)]
    feeds = [{"created_at": time, "field1": "35", "field2": volts} for time, volts in pairs]
    channel = {"name": "Well 2", "field1": "Level", "field2": "Battery"}
    assert_whole(read(json.dumps({"channel": channel, "feeds": feeds}))[0])
    states = [{"state": volts, "last_changed": time} for time, volts in pairs]
    states[0]["entity_id"] = "sensor.well_2_voltage"
    assert_whole(read(json.dumps([states]))[0])


def test_a_workbook_with_a_sheet_for_each_node(read, tmp_path):
    book = openpyxl.Workbook()
    for name in ("well-2", "spare"):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Time", "Battery", "Remark"])
        for time, volts in zip(TIMES, VOLTS, strict=True):
            local = time + timedelta(hours=2)
            sheet.append([local.date(), local.time(), volts])
    book.save(tmp_path / "log.xlsx")
    past, said = read(None, name="log.xlsx")
    assert_whole(past)
    assert "lacks 'spare'" in said


@pytest.mark.parametrize(
    ("head", "row", "options"),
    [
        (
            "created_at,entry_id,field1,field2",
            "{t:%F %T} UTC,{n},35,{cv}",
            {"node": ["well-2"], "column": ["voltage_v=field2*0.01"]},
        ),
        (
            "",
            "{paris:%F} {paris:%T} well-2 {v}",
            {"column": ["time=1+2", "node=3", "voltage_v=4"]},
        ),
        ("time,device,vbat", "{iso},A1,{v}\n{iso},A2,3.3", {"node": ["A1=well-2"]}),
        ("time,device,vbat", "{iso},well-2,{v}\n{iso},well,3.3", {"node": ["well-2"]}),
        ("entity_id,state,last_changed", "sensor.x_battery,{v},{iso}", {"node": ["well-2"]}),
        (
            "entity_id,state,last_changed",
            "sensor.x_battery,{v},{iso}\nsensor.y_battery,3.3,{iso}",
            {"node": ["sensor.x=well-2"]},
        ),
        ("time,vbat", "{iso},{v}", {"name": "well-2.csv"}),
    ],
)
def test_the_user_names_the_node_and_the_columns(read, head, row, options):
    assert_whole(read(log(head, row), **options)[0])


def test_each_node_goes_by_its_own_cell_and_its_own_column(read):
    rows = "{iso},well-2,{mv},\n{iso},mast,12.4,\n{iso},well,,101"
    past, _ = read(log("time,node,battery_voltage,battery_level", rows))
    last = dict(zip(past.nodes, zip(past.value, past.is_voltage, strict=True), strict=True))
    assert last == {"well-2": (pytest.approx(3.9), True), "mast": (12.4, True), "well": (1, False)}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-07-3x 10:00,well-2,3.95", "is not a time"),
        ("2165-07-03 10:00,well-2,3.95", "is in the future"),
        ("2000-01-01 00:00,well-2,3.95", "is far from the other rows' times"),
        ("2026-07-03 11:00,well-2,3.9\0\0\0", "is not a number"),
        ("2026-07-03 11:00,well-2,3.92026-07-03 12:00,well-2,3.95", "more cells"),
        ('"2026-07-03 11:00,well-2', "fewer cells"),
    ],
)
def test_a_damaged_row_is_left_out_and_named(read, row, cause):
    lines = log("time,node,vbat", "{iso},well-2,{v}").split("\n")
    past, said = read("\n".join([*lines[:4], row, *lines[4:]]))
    assert_whole(past)
    assert "1 row not used: row 5: " in said and cause in said


def test_joined_files_and_a_last_row_that_was_cut_short(read):
    text = log("time,node,vbat", "{iso},well-2,{mv}.00")
    past, said = read(text + log("node,vbat,time", "well-2,{mv}.00,{iso}"))
    assert_whole(past)
    assert "not used" not in said
    past, said = read(text + "2026-07-09T10:00:00Z,well-2,38")
    assert_whole(past)
    assert "row 14: is cut short" in said


@pytest.mark.parametrize(
    ("head", "row", "options", "cause"),
    [
        ("created_at,field1,field2", "{iso},35,{v}", {"node": ["well"]}, "voltage_v=field2,"),
        ("time,vbat", "{iso},{v}", {}, "--node ID"),
        ("time,node,battery,level", "{iso},well,{cv},35", {}, "does not fit its cell's"),
        ("time,node,vbat,voltage", "{iso},mast,{v},12", {}, "does not fit its cell's 11.6"),
        ("time,n,vbat", "{iso},1,{v}\n{iso},2,3.3", {"node": ["well"]}, "of several nodes"),
        ("time,node,vbat", "{iso},a,{v}\n{iso},b,3.3", {"node": ["well"]}, "--node 'a=well'"),
        ("time,node,vbat", "03/07/2026 10:{n:02},well,{v}", {}, "--dates dmy"),
        ("time,node,vbat", "{t:%F %T} IST,well,{v}", {}, "no column has a time that can be read"),
        ("time,node,vbat", "{iso},well,{v}", {"column": ["soc=x"]}, "no column 'x'; it has"),
        ("time,node,vbat", "{iso},well,{v}", {"column": ["volts=vbat"]}, "'volts' is no key"),
        ("time,node,vbat", "{iso},well,{v}", {"column": ["soc=vbat*x"]}, "'x' is no factor"),
        ("time,node,vbat", "{iso},well,{v}", {"node": ["wel"]}, "did you mean 'well'"),
        ("time,node,vbat", "{iso},well,{v}", {"dates": "us"}, "not dmy, mdy or ymd"),
    ],
)
def test_a_refusal_names_its_remedy(read, head, row, options, cause):
    with pytest.raises(InputError, match=cause):
        read(log(head, row), **options)


def test_a_logger_that_keeps_standard_time():
    assert FIRST.astimezone(zone_named("UTC-5")).hour == 5
    with pytest.raises(InputError, match="is no time zone"):
        zone_named("Paris")


@pytest.mark.parametrize(("age_days", "share"), [(2, 0.48), (200, 0.8), (900, 0.8)])
def test_an_old_log_teaches_the_drain_and_leaves_the_level(site, age_days, share):
    days = np.arange(-20, 0.1, 0.25)
    time_s, count = NOW_S + 86_400 * (days - age_days), len(days)
    past = PastReports(
        ["well"] * count, time_s, 0.5 - 0.01 * days, np.zeros(count, bool), np.full(count, 4.0)
    )
    ledger = Ledger(site, NOW_S)
    (lesson,), refused = learn(ledger, past, NOW_S, keeps_levels=False)
    assert (lesson.reports, refused) == (count, [])
    assert lesson.power_w == pytest.approx(300 / 86_400, rel=0.1)
    assert lesson.share == pytest.approx(share, abs=0.02)
    assert ledger.weather.latest_c[1] == 4


def test_no_damage_ends_in_anything_but_readings_or_a_message(read):
    texts = [
        log(TOA5, '"{t:%F %T}",{n},3.5,"{t:%F %T}",{v},3.3,9,-2.5'),
        log("entity_id,state,last_changed", "sensor.well_battery,{n},{iso}"),
        log("Date;Time;node;soc", "{t:%d.%m.%y};{t:%T};well;0,{cv}"),
        log("", '{{"ts": {unix}, "dev": {{"id": "well"}}, "bat": {v}}}'),
    ]
    edit = st.tuples(
        st.integers(0, 700), st.integers(0, 40), st.text('\n\0",;:-.e9 #[{', max_size=3)
    )

    @settings(max_examples=120, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from(texts), st.lists(edit, max_size=4))
    def check(text, edits):
        for at, length, new in edits:
            text = text[:at] + new + text[at + length :]
        try:
            past, _ = read(text)
        except InputError as error:
            assert "log.csv" in str(error)
        else:
            assert np.isfinite(past.value).all() and (past.time_s <= NOW_S + 60).all()

    check()
