import os
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from wrsn_common.errors import InputError
from wrsn_controller.devices.profile import load_profile
from wrsn_controller.sim.mocks.modbus import ModbusResponder
from wrsn_controller.sim.mocks.serve import serve
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant

CHARGER = load_profile("generic-charger")
READ_ID, ID_REPLY = bytes.fromhex("01040000000131ca"), bytes.fromhex("0104024301")


def test_a_link_is_replaced_follows_a_replug_and_goes_at_the_end(tmp_path, connect):
    link = tmp_path / "charger"
    link.symlink_to(tmp_path / "left-by-a-crash")
    mock = serve(CHARGER, ChargerPlant(), link=link)
    assert mock.port == str(link)
    for unplugged in (True, True, False, False):
        mock.set_fault("unplug", unplugged)
        assert os.path.lexists(link) != unplugged
    assert not connect("generic-charger", link).read().enabled
    mock.close()
    mock.close()
    assert not os.path.lexists(link)


def test_a_file_in_the_links_place_is_kept(tmp_path):
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(InputError, match="is not a link"):
        serve(CHARGER, ChargerPlant(), link=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "kept"


def test_a_profile_must_suit_its_plant():
    with pytest.raises(InputError, match="describes a charger"):
        serve(CHARGER, BatteryPlant())


def test_the_plant_is_read_under_the_callers_lock(cleanup, connect):
    plant, lock, asked = ChargerPlant(), threading.Lock(), threading.Event()

    class WatchedLock:
        def __enter__(self):
            asked.set()
            lock.acquire()

        def __exit__(self, *error):
            lock.release()

    mock = serve(CHARGER, plant, lock=WatchedLock())
    cleanup.callback(mock.close)
    charger, readings = connect("generic-charger", mock.port), []
    reader = threading.Thread(target=lambda: readings.append(charger.read()))
    with lock:
        reader.start()
        assert asked.wait(60)
        mock.set_fault("junk", True)
        plant.temperature_c = 40
    reader.join()
    assert readings[0].temperature_c == 40


@given(junk=st.binary(max_size=400), size=st.integers(1, 9))
def test_a_request_is_found_after_junk_and_in_pieces(junk, size):
    responder, heard, replies = ModbusResponder(CHARGER, ChargerPlant(), False), bytearray(), []
    stream = junk + READ_ID
    for start in range(0, len(stream), size):
        heard += stream[start : start + size]
        replies += responder.replies(heard, ())
    assert replies[-1].startswith(ID_REPLY)


@settings(max_examples=300)
@given(function=st.sampled_from([1, 2, 3, 4, 5, 6, 8, 15, 16, 66]), data=st.binary(max_size=9))
def test_any_request_gets_its_reply_or_an_exception(function, data):
    responder = ModbusResponder(CHARGER, ChargerPlant(), tcp=True)
    frame = FramerSocket(DecodePDU(True)).encode(bytes([function]) + data, 1, 7)
    (reply,) = responder.replies(bytearray(frame), ())
    assert (reply[:2], reply[7] & 0x7F) == (b"\0\7", function)


def test_another_devices_request_gets_no_reply():
    frame = FramerRTU(DecodePDU(True)).encode(READ_ID[1:-2], 2, 0)
    assert not list(ModbusResponder(CHARGER, ChargerPlant(), False).replies(bytearray(frame), ()))
