"""A plant, shown through the registers that a profile describes."""

from wrsn_controller.devices.profile import Profile
from wrsn_controller.devices.registers import Cell, Flag, Register, plan_reads
from wrsn_controller.sim.plant import BatteryPlant, ChargerPlant

SUPPLY_V = 24.0
"""What a charger gives when it has been set to no voltage."""
COUNTERS = ("energy_j", "heartbeat")


class RegisterMap:
    """Use under the plant's lock. An unknown address raises KeyError, a bad value ValueError."""

    def __init__(self, profile: Profile, plant: ChargerPlant | BatteryPlant) -> None:
        self._profile, self._plant = profile, plant
        self._order = profile.word_order
        self._model = profile.models[0] if profile.models else None
        read = {name: register for name, register in profile.read if register}
        shown = [*read.items(), *profile.mock_only.items()]
        self._shown = [(name, self._scaled(name, register)) for name, register in shown]
        self._commands = [c for c in (profile.write.switch, profile.write.keep_alive) if c]
        self._setpoints = {
            cell: 0 for register in profile.write.setpoints.values() for cell in register.cells
        }
        registers = [register for _, register in shown]
        registers += [*profile.faults.values(), *profile.write.setpoints.values()]
        registers += [Register(table=c.table, address=c.address) for c in self._commands]
        blocks = plan_reads(registers, 0x10000, profile.max_gap)
        self._blank = {cell: 0 for block in blocks for cell in block.cells}
        self._heartbeat = 0
        self._image = self._render()

    def read(self, cells: list[Cell], frozen: bool) -> list[int]:
        if not frozen:
            heartbeat = self._profile.read.heartbeat
            self._heartbeat += bool(heartbeat and heartbeat.cells[0] in cells)
            self._image = self._render()
        return [self._setpoints.get(cell, self._image[cell]) for cell in cells]

    def write(self, words: dict[Cell, int]) -> None:
        switch = self._profile.write.switch
        commands = {command.cell: command for command in self._commands}
        for cell, word in words.items():
            if cell not in self._setpoints:
                command = commands[cell]
                if switch and command is switch and word not in (switch.value, switch.off_value):
                    raise ValueError(word)
        for cell, word in words.items():
            if cell in self._setpoints:
                self._setpoints[cell] = word
                self._apply_setpoints()
            elif isinstance(self._plant, ChargerPlant):
                if commands[cell] is switch:
                    self._plant.switch(word == commands[cell].value)
                else:
                    self._plant.feed()

    def _setting(self, name: str) -> float:
        """Zero if it has none, or none has been written."""
        register = self._profile.write.setpoints.get(name)
        return self._scaled(name, register).value(self._setpoints, self._order) if register else 0.0

    def _apply_setpoints(self) -> None:
        assert isinstance(self._plant, ChargerPlant), "nothing is written to a battery"
        supply_w = (self._setting("voltage_v") or SUPPLY_V) * self._setting("current_a")
        limits_w = filter(None, (self._setting("power_w"), supply_w))
        self._plant.setpoint_w = min(limits_w, default=None)

    def _scaled(self, name: str, register: Register) -> Register:
        return self._model.scaled(name, register) if self._model else register

    def _values(self) -> dict[str, float]:
        plant = self._plant
        values = {"heartbeat": self._heartbeat, "power_w": plant.power_w}
        if self._model:
            values |= {"model_id": self._model.ids[0], "model_variant": self._model.variant or 0}
        if isinstance(plant, BatteryPlant):
            return values | {
                "voltage_v": plant.voltage_v,
                "current_a": plant.current_a,
                "soc": plant.soc,
                "energy_j": plant.capacity_j - plant.energy_j,
            }
        voltage_v = self._setting("voltage_v") or SUPPLY_V
        return values | {
            "enabled": plant.enabled,
            "watchdog_tripped": plant.watchdog_tripped,
            "voltage_v": voltage_v * plant.enabled,
            "current_a": plant.power_w / voltage_v,
            "energy_j": plant.energy_j,
            "temperature_c": plant.temperature_c,
        }

    def _render(self) -> dict[Cell, int]:
        image = dict(self._blank)
        values = self._values()
        if switch := self._profile.write.switch:
            image[switch.cell] = switch.value if values["enabled"] else switch.off_value
        for name, register in self._shown:
            if name in ("enabled", "watchdog_tripped") and isinstance(register, Flag):
                self._render_flag(image, register, bool(values.get(name)))
            else:
                self._render_number(image, register, values.get(name, 0), wraps=name in COUNTERS)
        present = self._plant.faults if isinstance(self._plant, ChargerPlant) else ()
        for name, flag in self._profile.faults.items():
            # A threshold flag shares its register with a measurement, which must not be lowered.
            if name in present or flag.at_least is None:
                self._render_flag(image, flag, name in present)
        return image

    def _render_flag(self, image: dict[Cell, int], flag: Flag, active: bool) -> None:
        if flag.is_set(image, self._order) == active:
            return
        if flag.at_least is not None:
            self._render_number(
                image, flag, flag.at_least + abs(flag.scale) * (1 if active else -1)
            )
        elif flag.bit is not None:
            bit = flag.bit + flag.shift
            words = flag.cells[::-1] if self._order == "high_first" else flag.cells
            image[words[bit // 16]] ^= 1 << bit % 16
        else:
            counts = flag.one_of or (-1 if flag.is_partial else 1,)
            count = counts[0] if active else min(set(range(len(counts) + 1)) - set(counts))
            flag.put(count, image, self._order)

    def _render_number(
        self, image: dict[Cell, int], register: Register, value: float, wraps: bool = False
    ) -> None:
        count = register.count_of(value)
        if register.sign_address is not None:
            image[register.table, register.sign_address], count = int(count < 0), abs(count)
        low, high = register.count_limits
        count = count % (high + 1) if wraps else min(max(count, low), high)
        register.put(count, image, self._order)
