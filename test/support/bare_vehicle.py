"""A whole vehicle without ROS: real drivers and threads, and mock devices behind real ports."""

from contextlib import ExitStack, closing

from support import wait_until
from wrsn_controller.device_threads import DeviceThreads
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.hardware import load_hardware
from wrsn_controller.launching.lineups import write_mock_hardware
from wrsn_controller.mission.memory.journal import JournalFile
from wrsn_controller.runtime import VehicleRuntime
from wrsn_controller.sim.mock_hardware import MockHardware


class WorldChassis:
    navigator = pose_trouble = None

    def __init__(self, world, name):
        self.world, self.name, self.causes = world, name, {}

    def send_velocity(self, velocity):
        self.world.members[self.name].body.command(velocity.speed_mps, velocity.turn_radps)

    def take_odometry(self):
        return self.world.odometry(self.name)

    def troubles(self):
        return self.causes


class BareVehicle(ExitStack):
    """mv1 of a scenario. Simulated time stands still while a device is being asked."""

    def __init__(self, scenario, folder, transport, key=None):
        super().__init__()
        hardware = load_hardware(write_mock_hardware(scenario, folder, "mv1", DriveSettings(), 5.0))
        self.mocks = MockHardware(scenario, folder, ("mv1",))
        self.callback(self.mocks.close)
        self.mocks.advance(0.0)
        self.world, self.transport, self.warnings = self.mocks.world, transport, []
        self.chassis = WorldChassis(self.world, "mv1")
        self.devices = self.enter_context(closing(DeviceThreads(hardware)))
        journal = JournalFile(folder / "mv1.sqlite", hardware.vehicle.charge_power_w, False)
        parts = transport, self.chassis, self.devices, journal, self.warnings.append
        self.runtime = VehicleRuntime("mv1", hardware, key, *parts)
        self.steps = [self.runtime.step]
        """A base may add its own."""

    def run_until(self, condition, give_up_s=300):
        end_s = self.world.time_s + give_up_s
        while True:
            wake_s = min(step(self.world.time_s) for step in self.steps)
            wait_until(lambda: not self.devices.is_running(), "the devices")
            if self.transport.deliver() or self.devices.is_pending():
                continue
            if condition():
                return
            assert self.world.time_s < end_s, "the condition never came true"
            self.mocks.advance(min(wake_s, end_s))
