"""Each shipped profile, against its mock and against registers written out from its map."""

import pytest
from pytest import approx

from wrsn_common.errors import InputError
from wrsn_controller.devices.drivers import open_battery, open_charger
from wrsn_controller.devices.interfaces import DeviceError
from wrsn_controller.devices.profile_driver import ProfileSettings

CHARGERS = ["generic-charger", "riden-rd60xx"]
EITHER_BUS = pytest.mark.parametrize("tcp", [False, True], ids=["rtu", "tcp"])


@EITHER_BUS
@pytest.mark.parametrize("profile", CHARGERS)
def test_a_charger_is_switched_and_shows_its_power(mock_device, profile, tcp):
    plant, _, charger = mock_device(profile, tcp)
    assert not charger.read().enabled
    charger.switch(True)
    plant.coupling, plant.temperature_c = 0.5, -7
    reading = charger.read()
    assert (reading.enabled, reading.faults) == (True, ())
    assert (reading.power_w, reading.temperature_c) == approx((5, -7))
    charger.switch(False)
    assert not plant.enabled
    assert (charger.read().enabled, charger.read().power_w) == (False, 0)


@EITHER_BUS
@pytest.mark.parametrize(
    ("profile", "soc"),
    [("generic-battery", 0.50015), ("pzem-017", None), ("jk-pb", 0.5), ("daly", 0.5)],
)
def test_a_battery_shows_discharge_as_negative(mock_device, profile, soc, tcp):
    plant, _, battery = mock_device(profile, tcp)
    plant.energy_j = 5001.5
    reading = battery.read()
    assert (reading.voltage_v, reading.current_a) == approx((12, -1.5), abs=0.005)
    assert reading.soc == approx(soc, abs=1e-6)


@pytest.mark.parametrize(
    ("profile", "setting", "value", "fault"),
    [
        ("generic-charger", "temperature_c", 85, "over_temperature"),
        ("generic-charger", "over_current", True, "over_current"),
        ("generic-charger", "foreign_object", True, "foreign_object"),
        ("riden-rd60xx", "temperature_c", 85, "over_temperature"),
        ("riden-rd60xx", "over_current", True, "over_current"),
    ],
)
def test_faults_have_names(mock_device, profile, setting, value, fault):
    plant, _, charger = mock_device(profile)
    setattr(plant, setting, value)
    assert charger.read().faults == (fault,)


def test_only_keep_alive_feeds_the_watchdog_and_only_switching_restarts_it(mock_device):
    plant, _, charger = mock_device("generic-charger")
    charger.switch(True)
    for _ in range(3):
        plant.advance(1.5)
        charger.keep_alive()
    plant.advance(1.5)
    assert charger.read().enabled
    plant.advance(1.5)
    charger.keep_alive()
    reading = charger.read()
    assert (reading.enabled, reading.energy_j) == (False, approx(65))
    charger.switch(True)
    assert charger.read().enabled


def test_the_energy_counter_has_millijoules_and_wraps(mock_device):
    plant, _, charger = mock_device("generic-charger")
    plant.energy_j = 2**32 / 1000 + 1.234
    assert charger.read().energy_j == approx(1.234)


@pytest.mark.parametrize(
    ("model_id", "current_range", "volt_counts", "ampere_counts"),
    [
        (60062, 0, 2400, 1500),
        (60065, 0, 24000, 15000),
        (60121, 1, 2400, 150),
        (60125, 0, 24000, 15000),
        (60125, 1, 24000, 1500),
        (60181, 0, 2400, 150),
        (60241, 0, 2400, 150),
        (60301, 0, 2400, 150),
    ],
)
def test_each_riden_model_has_its_own_scales(
    raw_device, connect, model_id, current_range, volt_counts, ampere_counts
):
    line = raw_device({0: model_id, 10: volt_counts, 11: ampere_counts, 20: current_range})
    charger = connect("riden-rd60xx", line.port, voltage_v=24, current_a=1.5)
    reading = charger.read()
    assert (reading.voltage_v, reading.current_a, reading.power_w) == approx((24, 1.5, 36))
    charger.keep_alive()
    assert line.writes == []
    charger.switch(True)
    charger.switch(False)
    charger.switch(True)
    assert line.writes == [(8, volt_counts), (9, ampere_counts), (18, 1), (18, 0), (18, 1)]
    assert max(request[5] for request in line.requests if request[1] == 3) <= 20


def test_an_unknown_riden_is_only_ever_turned_off(raw_device, connect):
    line = raw_device({0: 60066, 18: 1})
    charger = connect("riden-rd60xx", line.port)
    for refused in (charger.read, lambda: charger.switch(True)):
        with pytest.raises(DeviceError, match="model id 60066 is unknown"):
            refused()
    charger.switch(False)
    assert line.writes == [(18, 0)]


@pytest.mark.parametrize(
    ("voltage_v", "cause"), [(24, "did not take its voltage_v"), (70, "voltage_v 70 is out of")]
)
def test_the_output_stays_off_unless_the_setpoints_hold(raw_device, connect, voltage_v, cause):
    line = raw_device({0: 60065, 8: 60000}, ignores_writes_to=[8])
    with pytest.raises(DeviceError, match=cause):
        connect("riden-rd60xx", line.port, voltage_v=voltage_v).switch(True)
    assert (18, 1) not in line.writes


def test_a_supplys_current_limit_defaults_to_the_charging_power(raw_device, connect):
    line = raw_device({0: 60062})
    connect("riden-rd60xx", line.port, voltage_v=20, current_a=None).switch(True)
    assert (9, 500) in line.writes


def test_the_pzem_is_asked_and_understood_as_in_a_published_exchange(terminal, connect):
    exchanges = {
        "01 04 00 00 00 01 31 ca": "01 04 02 05 40 bb 90",
        "01 04 00 00 00 08 f1 cc": "01 04 10 05 40 00 0a 00 0d 00 00 00 02 00 00 00 00 00 00 d6 29",
    }
    line = terminal(lambda request: bytes.fromhex(exchanges[request.hex(" ")]))
    reading = connect("pzem-017", line.port).read()
    assert (reading.voltage_v, reading.current_a) == approx((13.44, -0.1))
    assert (reading.soc, reading.faults) == (None, ())


def test_a_pzem_alarm_is_named_and_a_reading_is_one_request(raw_device, connect):
    line = raw_device({0: 650, 7: 0xFFFF})
    battery = connect("pzem-017", line.port)
    battery.read()
    line.requests.clear()
    assert battery.read().faults == ("low_voltage",)
    assert len(line.requests) == 1


def test_swapped_cables_are_noticed(mock_device, connect):
    _, mock, _ = mock_device("generic-charger")
    with pytest.raises(DeviceError, match="unknown to the profile generic-battery"):
        connect("generic-battery", mock.port).read()


def test_a_port_is_opened_late_and_by_one_driver_only(mock_device, connect):
    _, mock, first = mock_device("generic-battery")
    second = connect("generic-battery", mock.port)
    second.read()
    with pytest.raises(DeviceError, match="in use by another program"):
        first.read()
    second.close()
    assert first.read().soc == approx(0.5)


def test_a_file_is_not_mistaken_for_a_port(connect, tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("kept")
    with pytest.raises(DeviceError, match="not a serial port"):
        connect("generic-charger", path).switch(False)
    assert path.read_text() == "kept"


def test_a_charger_opened_for_reading_cannot_be_turned_on(mock_device, cleanup):
    plant, mock, _ = mock_device("generic-charger")
    charger = open_charger(ProfileSettings(profile="generic-charger", port=mock.port), None)
    cleanup.callback(charger.close)
    with pytest.raises(DeviceError, match="only for reading"):
        charger.switch(True)
    assert not plant.enabled


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"profile": "pzem-017"}, "describes a battery"),
        ({"profile": "riden-rd60xx"}, "voltage_v: profile 'riden-rd60xx' needs this setting"),
        ({"profile": "generic-charger", "voltage_v": 12}, "has no such setting"),
        ({"profile": "riden"}, "nor one of daly, generic-battery, generic-charger, jk-pb, pzem"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_once(settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        open_charger(ProfileSettings(port=str(tmp_path / "absent"), **settings), 10)


def test_a_charger_is_no_battery(tmp_path):
    with pytest.raises(InputError, match="describes a charger"):
        open_battery(ProfileSettings(profile="generic-charger", port=str(tmp_path / "absent")))
