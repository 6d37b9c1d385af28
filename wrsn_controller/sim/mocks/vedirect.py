"""What a Victron battery monitor sends."""

from collections.abc import Collection

from wrsn_controller.devices.vedirect import CHECKSUM
from wrsn_controller.sim.plant import BatteryPlant

NOMINAL_V = 12.0


def encode_block(fields: dict[str, object], damaged: bool = False) -> bytes:
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items()).encode() + CHECKSUM
    return text + bytes([(damaged - sum(text)) % 256])


class VeDirectSender:
    """A BMV-700. The caller holds the plant's lock."""

    def __init__(self, plant: BatteryPlant) -> None:
        self._plant = plant
        self._live = self._measure()

    def blocks(self, faults: Collection[str]) -> bytes:
        if "frozen" not in faults:
            self._live = self._measure()
        history = encode_block({"H1": self._live["CE"], "H2": self._live["CE"], "H4": 0})
        # Nothing is asked for, so nothing can be late; the live values fail to come instead.
        if "late_reply" in faults:
            return history
        return encode_block(self._live, damaged="bad_crc" in faults) + history

    def _measure(self) -> dict[str, object]:
        plant = self._plant
        return {
            "PID": "0x203",
            "V": round(plant.voltage_v * 1000),
            "I": round(plant.current_a * 1000),
            "P": round(-plant.power_w),
            "CE": round((plant.energy_j - plant.capacity_j) / NOMINAL_V / 3.6),
            "SOC": min(max(round(plant.soc * 1000), 0), 1000),
            "TTG": round(plant.energy_j / plant.power_w / 60) if plant.power_w > 0 else -1,
            "Alarm": "OFF",
            "Relay": "OFF",
            "AR": 0,
            "BMV": 700,
            "FW": "0308",
        }
