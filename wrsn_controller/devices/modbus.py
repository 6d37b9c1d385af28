"""The charger and the battery monitor that a Modbus profile describes."""

import math
import time
from collections.abc import Callable, Iterable

from wrsn_controller.devices.interfaces import (
    SOC_SLACK,
    BatteryReading,
    CannotLimit,
    ChargerReading,
    DeviceError,
)
from wrsn_controller.devices.modbus_link import ModbusLink
from wrsn_controller.devices.profile import Model, Profile, Setting
from wrsn_controller.devices.registers import Block, Cell, Register, Words, plan_reads
from wrsn_controller.devices.wire import Wire

OFF_ATTEMPTS = 3
ANY_MODEL = Model(name="any", ids=(0, 0))
Setpoints = Callable[[float | None], dict[str, float]]
"""By name, for a limit in watts or for the rated power. Raises CannotLimit."""


class ModbusDevice:
    def __init__(self, profile: Profile, wire: Wire, local_echo: bool) -> None:
        self._profile = profile
        self._order = profile.word_order
        polled = [register for name, register in profile.read if name != "model_variant"]
        self._poll_blocks = self._plan([*polled, *profile.faults.values()])
        self._variant_blocks = self._plan([profile.read.model_variant])
        self._setup_blocks = self._plan([profile.read.model_id, *profile.write.setpoints.values()])
        reads = self._poll_blocks + self._variant_blocks + self._setup_blocks
        self._link = ModbusLink(wire, profile.address, profile.timeout_s, local_echo, reads)
        self._heartbeat: float | None = None
        self._heartbeat_moved_s = 0.0

    def close(self) -> None:
        self._link.wire.close()

    def _plan(self, registers: Iterable[Register | None]) -> list[Block]:
        return plan_reads(filter(None, registers), self._profile.max_read, self._profile.max_gap)

    def _fetch(self, blocks: list[Block]) -> dict[Cell, int]:
        return {cell: word for block in blocks for cell, word in self._link.read(block).items()}

    def _error(self, cause: str) -> DeviceError:
        return DeviceError(f"{self._link.wire.port}: {cause}")

    def _identify(self, words: Words) -> Model:
        """Done at every reading, since the unit may have been swapped or its range changed."""
        read = self._profile.read
        if read.model_id is None:
            return ANY_MODEL
        found = read.model_id.count(words, self._order)
        models = [model for model in self._profile.models if model.ids[0] <= found <= model.ids[1]]
        label = f"model id {found}"
        if read.model_variant and any(model.variant is not None for model in models):
            variant = read.model_variant.count(self._fetch(self._variant_blocks), self._order)
            models = [model for model in models if model.variant in (None, variant)]
            label += f", variant {variant},"
        if not models:
            raise self._error(f"{label} is unknown to the profile {self._profile.name}")
        return models[0]

    def _poll(self) -> tuple[Words, Model]:
        heartbeat, allowed_s = self._profile.read.heartbeat, self._profile.heartbeat_s
        words = self._fetch(self._poll_blocks)
        model = self._identify(words)
        if heartbeat is None:
            return words, model
        previous, self._heartbeat = self._heartbeat, heartbeat.count(words, self._order)
        if previous is None and allowed_s == 0:
            return self._poll()  # One reply alone cannot show that the device is measuring.
        if self._heartbeat != previous:
            self._heartbeat_moved_s = time.monotonic()
        elif time.monotonic() - self._heartbeat_moved_s >= allowed_s:
            raise self._error("frozen reading: the device answers, but its heartbeat has stopped")
        return words, model

    def _measure(self, names: Iterable[str], words: Words, model: Model) -> dict[str, float]:
        values = {}
        for name in names:
            if register := getattr(self._profile.read, name):
                values[name] = model.scaled(name, register).value(words, self._order)
                if not math.isfinite(values[name]):
                    raise self._error(f"{name} reads {values[name]}")
        return values

    def _faults(self, words: Words) -> tuple[str, ...]:
        flags = self._profile.faults
        return tuple(name for name, flag in flags.items() if flag.is_set(words, self._order))


class ModbusBattery(ModbusDevice):
    def read(self) -> BatteryReading:
        words, model = self._poll()
        values = self._measure(("voltage_v", "current_a", "soc"), words, model)
        if (soc := values.get("soc")) is not None:
            if not -SOC_SLACK <= soc <= 1 + SOC_SLACK:
                raise self._error(f"soc reads {soc:g}, which is not between 0 and 1")
            values["soc"] = min(max(soc, 0.0), 1.0)
        return BatteryReading(
            values["voltage_v"], values["current_a"], values.get("soc"), self._faults(words)
        )


class ModbusCharger(ModbusDevice):
    def __init__(
        self, profile: Profile, wire: Wire, local_echo: bool, setpoints: Setpoints | None
    ) -> None:
        """Without `setpoints`, the output cannot be turned on."""
        super().__init__(profile, wire, local_echo)
        assert profile.read.enabled and profile.write.switch, "every charger's profile has both"
        self._enabled, self._switch = profile.read.enabled, profile.write.switch
        self._setpoints = setpoints
        self._limit_w: float | None = None
        self.watchdog_s = profile.watchdog_s

    def read(self) -> ChargerReading:
        words, model = self._poll()
        names = ("power_w", "energy_j", "voltage_v", "current_a", "temperature_c")
        values = self._measure(names, words, model)
        if "power_w" not in values:
            values["power_w"] = values["voltage_v"] * values["current_a"]
        enabled = self._enabled.is_set(words, self._order)
        return ChargerReading(enabled, **values, faults=self._faults(words))

    def limit_power(self, limit_w: float | None) -> None:
        self._limit_w = limit_w

    def switch(self, on: bool) -> None:
        if on:
            self._set_up()
            self._send(self._switch, self._switch.value)
            return
        # Off waits for no check of the model, and is the one request that is repeated.
        for attempts_left in reversed(range(OFF_ATTEMPTS)):
            try:
                self._send(self._switch, self._switch.off_value)
                return
            except DeviceError:
                if not attempts_left:
                    raise

    def keep_alive(self) -> None:
        if command := self._profile.write.keep_alive:
            self._send(command, command.value)

    def _send(self, command: Setting, value: int) -> None:
        self._link.write(command.table, command.address, [value], self._profile.write_multiple)

    def _set_up(self) -> None:
        """Power flows only from a known model whose setpoints have been read back."""
        if self._setpoints is None:
            raise self._error("opened only for reading")
        wanted = self._setpoints(self._limit_w)
        wrong = self._wrong_setpoints(wanted)
        for register, words in wrong.values():
            self._link.write(register.table, register.address, words, self._profile.write_multiple)
        if wrong and (wrong := self._wrong_setpoints(wanted)):
            raise self._error(f"the device did not take its {' and '.join(wrong)} setting")

    def _wrong_setpoints(self, wanted: dict[str, float]) -> dict[str, tuple[Register, list[int]]]:
        held = self._fetch(self._setup_blocks)
        model = self._identify(held)
        wrong = {}
        for name, register in self._profile.write.setpoints.items():
            count = self._count(name, model.scaled(name, register), wanted[name])
            words = register.words_of(count, self._order)
            if words != [held[cell] for cell in register.cells]:
                wrong[name] = register, words
        return wrong

    def _count(self, name: str, register: Register, value: float) -> float:
        """Under a limit it is rounded down, but not to nothing, which may mean "no limit"."""
        low, high = register.count_limits
        if self._limit_w is None:
            count = register.count_of(value)
        else:
            count = register.count_at_most(value)
            if not low <= count <= high or count * register.scale + register.offset <= 0:
                raise CannotLimit(f"{name} cannot be set as low as {value:.3g}")
        if not low <= count <= high:
            raise self._error(f"{name} {value:g} is out of the device's range")
        return count
