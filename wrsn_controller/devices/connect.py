"""From a vehicle's settings to a driver. No port is touched until the driver is first used."""

from pydantic import Field, field_validator

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_controller.devices.interfaces import BatteryMonitor, Charger
from wrsn_controller.devices.modbus import ModbusBattery, ModbusCharger
from wrsn_controller.devices.profile import Address, BaudRate, Profile, Timeout, load_profile
from wrsn_controller.devices.vedirect import VeDirectBattery
from wrsn_controller.devices.wire import SerialWire, TcpWire, Wire, tcp_address


class DeviceSettings(Record):
    """One device on one vehicle. What is absent is taken from the profile."""

    profile: str
    port: str = Field(min_length=1)
    """A serial port's path, or tcp://host:port."""
    address: Address | None = None
    baud_rate: BaudRate | None = None
    timeout_s: Timeout | None = None
    local_echo: bool = False
    """The adapter is known to repeat what is sent. An echo is also found without this."""
    voltage_v: float | None = Field(None, gt=0)
    current_a: float | None = Field(None, gt=0)
    """A supply's limit; by default the charging power over `voltage_v`."""

    @field_validator("port")
    @classmethod
    def _is_path_or_tcp(cls, port: str) -> str:
        tcp_address(port)
        return port


def open_charger(settings: DeviceSettings, power_w: float | None) -> Charger:
    """Without `power_w` it can be read and turned off, but not on."""
    profile = _profile(settings, "charger")
    setpoints = None if power_w is None else _setpoints(settings, profile, power_w)
    return ModbusCharger(profile, _wire(settings, profile), settings.local_echo, setpoints)


def open_battery(settings: DeviceSettings) -> BatteryMonitor:
    profile = _profile(settings, "battery")
    if profile.protocol == "vedirect":
        return VeDirectBattery(_wire(settings, profile), profile.timeout_s)
    return ModbusBattery(profile, _wire(settings, profile), settings.local_echo)


def _profile(settings: DeviceSettings, role: str) -> Profile:
    """The profile, with the vehicle's own settings in place of its defaults."""
    try:
        profile = load_profile(settings.profile)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
    if profile.role != role:
        raise InputError(f"{role}: profile '{settings.profile}' describes a {profile.role}")
    for name in ("voltage_v", "current_a"):
        if getattr(settings, name) and name not in profile.write.setpoints:
            raise InputError(f"{role}: {name}: profile '{settings.profile}' has no such setting")
    own = settings.model_dump(include={"address", "baud_rate", "timeout_s"}, exclude_none=True)
    return profile.model_copy(update=own)


def _setpoints(settings: DeviceSettings, profile: Profile, power_w: float) -> dict[str, float]:
    known = {"power_w": power_w}
    if settings.voltage_v:
        known |= {"voltage_v": settings.voltage_v, "current_a": power_w / settings.voltage_v}
    if settings.current_a:
        known["current_a"] = settings.current_a
    for name in profile.write.setpoints:
        if name not in known:
            raise InputError(f"charger: {name}: profile '{settings.profile}' needs this setting")
    return known


def _wire(settings: DeviceSettings, profile: Profile) -> Wire:
    if address := tcp_address(settings.port):
        return TcpWire(settings.port, address, profile.timeout_s)
    return SerialWire(settings.port, profile.baud_rate, profile.parity, profile.stop_bits)
