"""A device, described by a YAML file, so that a new one needs no code."""

import os
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, model_validator

from wrsn_common.errors import InputError
from wrsn_common.records import Record
from wrsn_common.yaml_file import load_record
from wrsn_controller.devices.registers import BIT_TABLES, Cell, Flag, Register, WordOrder

SHIPPED = Path(__file__).parent / "profiles"

Address: TypeAlias = Annotated[int, Field(ge=1, le=255)]
"""Never 0: that would command every device on the bus, and none would answer."""
BaudRate: TypeAlias = Annotated[int, Field(ge=300, le=4_000_000)]
Timeout: TypeAlias = Annotated[float, Field(gt=0, le=60)]
Quantity: TypeAlias = Literal[
    "voltage_v", "current_a", "power_w", "energy_j", "temperature_c", "soc"
]


class Setting(Record):
    """One coil or holding register."""

    table: Literal["coil", "holding"]
    address: int = Field(ge=0, le=0xFFFF)
    value: int = Field(1, ge=0, le=0xFFFF)

    @property
    def cell(self) -> Cell:
        return self.table, self.address


class Switch(Setting):
    """`value` turns the output on."""

    off_value: int = Field(0, ge=0, le=0xFFFF)

    @model_validator(mode="after")
    def _on_is_not_off(self) -> "Switch":
        if self.value == self.off_value:
            raise ValueError("value and off_value must differ")
        if self.table == "coil" and max(self.value, self.off_value) > 1:
            raise ValueError("a coil takes only 0 and 1")
        return self


class Readable(Record):
    model_id: Register | None = None
    model_variant: Register | None = None
    heartbeat: Register | None = None
    enabled: Flag | None = None
    voltage_v: Register | None = None
    current_a: Register | None = None
    power_w: Register | None = None
    energy_j: Register | None = None
    temperature_c: Register | None = None
    soc: Register | None = None

    model_config = Record.model_config | {"protected_namespaces": ()}


class Writable(Record):
    """All that a driver can ever write."""

    switch: Switch | None = None
    keep_alive: Setting | None = None
    voltage_v: Register | None = None
    current_a: Register | None = None
    power_w: Register | None = None

    @model_validator(mode="after")
    def _targets_are_writable_and_apart(self) -> "Writable":
        cells = [cell for setpoint in self.setpoints.values() for cell in setpoint.cells]
        if any(r.table != "holding" or r.sign_address is not None for r in self.setpoints.values()):
            raise ValueError("a setpoint must be a holding register without sign_address")
        if any(register.is_partial for register in self.setpoints.values()):
            raise ValueError("a setpoint is written whole, so it takes no mask or shift")
        cells += [command.cell for command in (self.switch, self.keep_alive) if command]
        if len(set(cells)) < len(cells):
            raise ValueError("two entries share a register, so one could undo the other")
        return self

    @property
    def setpoints(self) -> dict[str, Register]:
        return {name: target for name, target in self if isinstance(target, Register)}


class Model(Record):
    """One member of a family of devices."""

    name: str
    ids: tuple[int, int]
    """The first and the last `model_id`."""
    variant: int | None = None
    scales: dict[Quantity, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Each multiplies the scale of that quantity's reading and of its setpoint."""

    def scaled(self, name: str, register: Register) -> Register:
        factor = dict[str, float](self.scales.items()).get(name)
        return (
            register.model_copy(update={"scale": register.scale * factor}) if factor else register
        )


class Profile(Record):
    version: Literal[1]
    name: str = ""
    role: Literal["charger", "battery"]
    protocol: Literal["modbus", "vedirect"] = "modbus"
    baud_rate: BaudRate = 19200
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    timeout_s: Timeout = 0.15
    address: Address = 1
    word_order: WordOrder = "high_first"
    max_read: int = Field(125, ge=4, le=125)
    max_gap: int = Field(0, ge=0)
    write_multiple: bool = False
    watchdog_s: float | None = Field(None, gt=0)
    heartbeat_s: float = Field(0.0, ge=0)
    """How long `read.heartbeat` may stand still; at 0 it must differ in every reply."""
    read: Readable = Readable()
    faults: dict[str, Flag] = Field(default_factory=dict)
    write: Writable = Writable()
    models: tuple[Model, ...] = ()
    mock_only: dict[Quantity | Literal["watchdog_tripped"], Flag] = Field(default_factory=dict)
    """Registers that the device has, and so its mock, but that the driver leaves alone."""

    @model_validator(mode="after")
    def _is_complete(self) -> "Profile":
        read, write = self.read, self.write
        modbus, charger = self.protocol == "modbus", self.role == "charger"
        meters = read.voltage_v and read.current_a
        mapped = read != Readable() or self.faults or self.mock_only
        problems = {
            "protocol: vedirect is for role battery and has no registers": (
                not modbus and (charger or mapped)
            ),
            "read: a battery needs voltage_v and current_a": modbus and not (charger or meters),
            "write: nothing is ever written to a battery": not charger and write != Writable(),
            "write.switch: a charger needs it": charger and not write.switch,
            "read.enabled: a charger needs it, to prove that it is off": (
                charger and not read.enabled
            ),
            "read: a charger needs power_w, or voltage_v and current_a": (
                charger and not (read.power_w or meters)
            ),
            "watchdog_s and write.keep_alive go together": (
                bool(self.watchdog_s) != bool(write.keep_alive)
            ),
            "models and read.model_id go together": bool(self.models) != bool(read.model_id),
            "read.model_variant: a model with a variant needs it": (
                any(model.variant is not None for model in self.models) and not read.model_variant
            ),
        }
        for name, register in read:
            if register and name != "enabled" and register.table in BIT_TABLES:
                problems[f"read.{name}: a number needs the input or holding table"] = True
        for problem, found in problems.items():
            if found:
                raise ValueError(problem)
        return self


def load_profile(name_or_path: str | Path) -> Profile:
    shipped = sorted(path.stem for path in SHIPPED.glob("*.yaml"))
    path = SHIPPED / f"{name_or_path}.yaml" if name_or_path in shipped else Path(name_or_path)
    if not os.path.isfile(path):
        raise InputError(f"profile '{name_or_path}': not a file, nor one of {', '.join(shipped)}")
    profile = load_record(path, Profile)
    return profile.model_copy(update={"name": profile.name or path.stem})
