"""The codes of messages in an operator's words. The codes themselves stay in JSON and metrics."""

import re

from wrsn_planner.model.status import Doing, Level, VehicleStatus

RESET = "look at it, then press Reset"
FAULTS = {
    "emergency_stop": ("is held by an emergency stop", "press Reset once it is safe to move"),
    "stuck": ("is stuck", "free it, then press Reset"),
    "odometry_jump": ("has lost its position", "check its positioning, then press Reset"),
    "not_at_berth": ("is not at its berth", "bring it there, then press Reset"),
    "journal_lost": ("has lost its journal", "check its memory card, then press Reset"),
    "journal_damaged": ("has a damaged journal", "check its memory card, then press Reset"),
    "odometry_stale": ("hears nothing from its drive", "check the drive and its cable"),
    "drive_not_listening": ("has a drive that takes no commands", "check the drive's software"),
    "nav2_unavailable": ("gets no answer from Nav2", "check that Nav2 runs"),
    "drive_bypassed": ("has a drive that Nav2 commands directly", "check its topics"),
    "aborted": ("finds no way through", "clear its way"),
    "charger_not_off": ("has a charger that will not switch off", "cut the charger's power"),
    "blocked": ("is blocked on its way home", "move what is in its way"),
    "closed_in": ("is shut in by closed ground", "lift or move the closure"),
    "not_refilled": ("is not being refilled at its berth", "check the berth's power"),
    "over_current": ("has drawn too much current", RESET),
    "driver_hung": ("has a device driver that hung", RESET),
    "over_temperature": ("is too hot", "let it cool"),
    "foreign_object": ("has something on its coil", "clear the coil"),
    "charger_silent": ("hears nothing from its charger", "check the charger and its cable"),
    "battery_stale": ("has no fresh battery reading", "check the battery monitor and its cable"),
    "not_saving": ("cannot write its journal", "make room on its disk"),
    "low_voltage": ("has a nearly flat battery", "check its battery and its berth"),
    "no_coupling": ("could not charge three nodes in a row", "look at its coil"),
    "ignores_orders": ("does not take its orders", "compare its key and clock with the base's"),
}
"""What a vehicle with this fault is or does, and what to do about it."""
REASONS = {
    "full": "the cell took no more",
    "low_power": "the charger was weak",
    "bad_coupling": "the node's coil was not found",
    "slipping": "the vehicle kept slipping off the coil",
    "too_cold": "its cell is too cold",
    "power_limit": "the charger cannot be set low enough for it",
    "closed": "closed ground was in the way",
    "blocked": "another vehicle was in the way",
    "expired": "its time ran out",
    "withdrawn": "the planner took the stop back",
    "closing_time": "the vehicle had to be home by closing",
    "low_energy": "the vehicle's battery was too low",
    "recalled": "the vehicle was called home",
    "clock_set_back": "the vehicle's clock was set back",
}
REFUSALS = {
    "malformed": "a malformed message",
    "unknown_version": "a message of an unknown version",
    "oversized": "an oversized message",
    "unsigned": "an unsigned message",
    "bad_signature": "a message with a bad signature",
    "wrong_vehicle": "a message under the wrong vehicle's name",
    "unknown_vehicle": "a message of an unknown vehicle",
    "unknown_node": "a report of an unknown node",
    "stale": "a stale message",
    "duplicate": "a repeated message",
    "conflict": "an order that conflicts with the one in hand",
    "busy": "a new order before the last was done",
    "expired": "a message that came too late",
    "from_the_future": "a message that is dated in the future",
    "wrong_clock": "a report with a wrong clock",
    "wild": "an implausible reading",
    "wild_temperature": "an implausible temperature",
    "no_cell": "a voltage that cannot be read as a level",
    "emergency_stop": "a start during an emergency stop",
}
MODES: dict[str, tuple[str, Level]] = {
    "travel": ("driving", "info"),
    "charge": ("charging", "info"),
    "return": ("returning", "info"),
    "idle": ("at its berth", "info"),
    "paused": ("paused", "warning"),
    "fault": ("halted", "error"),
    "silent": ("no contact", "error"),
}
BUTTONS = {
    "pause": "Pause",
    "resume": "Resume",
    "return_home": "Return home",
    "reset": "Reset",
    "estop": "Emergency stop",
    "charge_now": "Charge now",
    "new_battery": "New battery",
    "out_of_service": "Take out of service",
    "in_service": "Put back in service",
}


def _spaced(code: str) -> str:
    return code.replace("_", " ")


def fault_words(fault: str) -> tuple[str, str]:
    """A device's profile, or a later release, may name faults of its own."""
    return FAULTS.get(fault, (f"reports a fault: {_spaced(fault)}", RESET))


def mode_words(vehicle: VehicleStatus) -> Doing:
    words, level = MODES[vehicle.mode]
    if vehicle.faults and vehicle.mode != "silent":
        words = "; ".join(fault_words(fault)[0].removeprefix("is ") for fault in vehicle.faults)
        return Doing(
            words=words + ", and is coming home" * (vehicle.mode == "return"), level="error"
        )
    if vehicle.next_node and vehicle.mode in ("travel", "charge"):
        words += " to" * (vehicle.mode == "travel") + f" {vehicle.next_node}"
        if (total := vehicle.stops_total) > 1:
            words += f", stop {min(vehicle.stops_done + 1, total)} of {total}"
    return Doing(words=words, level=level)


def reason_words(reason: str) -> str:
    """Why a stop ended as it did. A fault's name is a reason too."""
    if reason in FAULTS and reason not in REASONS:
        return f"the vehicle {FAULTS[reason][0]}"
    return REASONS.get(reason, _spaced(reason))


def refusal_words(code: str) -> str:
    return REFUSALS.get(code, f"a message ({_spaced(code)})")


def event_words(text: str) -> str:
    """A refusal's event has its code, which programs look for. A person is shown this instead."""
    pattern = r"^refused: (\w+)(?=:)|refused a message: (\w+)$"
    return re.sub(pattern, lambda m: f"refused {refusal_words(m[1] or m[2])}", text)


def answer_words(message: str) -> str:
    """A vehicle's answer to a press: without its code, and with actions named as buttons are."""
    code, _, detail = message.partition(": ")
    text = detail if code in REFUSALS else message
    return re.sub(r"`reset`|\breturn_home\b|\bestop\b", lambda m: BUTTONS[m[0].strip("`")], text)
