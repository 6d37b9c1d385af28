"""From a launcher's options to its processes. All input is checked before anything is written."""

import os
import sys
from contextlib import closing
from pathlib import Path

import yaml

from wrsn_common.errors import InputError
from wrsn_common.files import write_atomically
from wrsn_common.mqtt.settings import BrokerLink
from wrsn_common.vehicle import VehicleFigures
from wrsn_controller.devices.profile import load_profile
from wrsn_controller.drive.settings import DriveSettings
from wrsn_controller.hardware import Hardware, load_hardware
from wrsn_controller.launching.bodies import with_inertia, with_physical_limits
from wrsn_controller.launching.network import (
    claim_namespace,
    command_socket,
    field_environment,
    has_ros,
    simulation_environment,
)
from wrsn_controller.launching.options import (
    DEMO_SCENARIO,
    GAZEBO_ARGUMENTS,
    BaseOptions,
    FleetOptions,
    LaunchOptions,
    StationOptions,
    VehicleOptions,
)
from wrsn_controller.launching.roles import (
    ControllerRole,
    Lineup,
    MonitorRole,
    PlannerRole,
    ProcessSpec,
    RelayRole,
    Role,
    SimulatorRole,
)
from wrsn_controller.launching.station import (
    carried_on,
    check_key,
    check_station,
    claim_folder,
    station_scenario,
)
from wrsn_controller.launching.wiring import Wiring
from wrsn_controller.ownership import take_ownership
from wrsn_controller.sim.layout import LIVE_FOLDER, port_path
from wrsn_controller.sim.mocks.serve import mock_settings
from wrsn_planner.inputs.remarks import listed
from wrsn_planner.inputs.scenario import load_scenario
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.model.fleet import FIGURES, Vehicle
from wrsn_planner.model.scenario import Scenario

# Every step in lockstep is a round trip between processes. A drive without inertia needs only
# enough of them to renew its command before that times out.
IDEAL_LOCKSTEP_DRIVE = DriveSettings(control_period_s=1.0, odometry_timeout_s=0.4)
LOCKSTEP_DRIVE = DriveSettings(control_period_s=0.2)
LOCKSTEP_IDLE_PERIOD_S = 30.0
LOCKSTEP_TIME_SCALE = 20.0
SIMULATED_CLOCK = ("--ros-args", "-p", "use_sim_time:=true")


def fleet_lineup(options: FleetOptions) -> Lineup:
    if options.sim == "gazebo":
        return _gazebo_lineup(options)
    for name in GAZEBO_ARGUMENTS:
        if getattr(options, name):
            raise InputError(f"{name}: only for sim:=gazebo (--sim gazebo)")
    check_station(options)
    scenario = station_scenario(options, options.scenario or DEMO_SCENARIO)
    wiring, folder = _claim_simulation(options, scenario)
    roles = _fleet_roles(options, scenario, folder)
    processes = tuple(_process(role, options, wiring) for role in roles)
    return Lineup(processes, folder, simulation_environment(), scenario)


def _gazebo_lineup(options: FleetOptions) -> Lineup:
    from wrsn_controller.launching.gazebo import Installation, transport_environment
    from wrsn_controller.sim.gazebo.world_file import YARD_SCENARIO, world_files
    from wrsn_planner.estimation import estimator
    from wrsn_planner.scheduling.guarded import GuardedPolicy
    from wrsn_planner.store.database import Store
    from wrsn_planner.store.location import STORE_NAME

    if options.stamped_cmd_vel:
        raise InputError("stamped_cmd_vel: only for sim:=mock; Gazebo's drive takes Twist")
    installation = Installation.find(options.gazebo, options.gui)
    check_station(options)
    scenario = station_scenario(options, options.scenario or YARD_SCENARIO, with_physical_limits)
    if any(fault.kind == "odometry_loss" for fault in scenario.conditions.faults):
        raise InputError(f"{options.scenario}: simulation.faults: odometry_loss needs sim:=mock")
    time_scale, gnss_noise_m = options.time_scale or 1, options.gnss_noise_m
    files = world_files(scenario, installation.release, time_scale, gnss_noise_m)
    wiring, folder = _claim_simulation(options, scenario)
    live = _make_folder(folder / LIVE_FOLDER)
    for name, text in files.items():
        write_atomically(live / name, text)
    # Gazebo's clock may not wait. So the run begins at its zero for every process, however
    # late each starts, and the planner is compiled beforehand.
    with closing(Store(folder / STORE_NAME, scenario)) as store:
        store.load(0.0)
    estimator.warm_up()
    GuardedPolicy(options.policy, options.seed).warm_up(scenario)
    processes = installation.processes(live, wiring.bridge())
    for role in _fleet_roles(options, scenario, folder):
        if isinstance(role, SimulatorRole):
            role = role.model_copy(update={"gazebo": installation.settings(gnss_noise_m)})
        has_timers = isinstance(role, PlannerRole | ControllerRole)
        processes.append(_process(role, options, wiring, SIMULATED_CLOCK if has_timers else ()))
    environment = simulation_environment() | transport_environment(wiring.namespace)
    return Lineup(tuple(processes), folder, environment, scenario)


def _claim_simulation(options: FleetOptions, scenario: Scenario) -> tuple[Wiring, Path]:
    """After the last checks, takes the fleet's namespace and makes the run's folder."""
    from wrsn_planner.runs.folder import prepare_run_folder

    _check_mocks(scenario, options.scenario)
    wiring = Wiring.for_fleet(options.ros_args, scenario.fleet.names)
    claim_namespace(wiring.namespace)
    return wiring, prepare_run_folder(options.out, scenario).resolve()


def _process(
    role: Role,
    options: LaunchOptions,
    wiring: Wiring,
    first: tuple[str, ...] = (),
    is_local: bool = False,
) -> ProcessSpec:
    """A local process has no DDS peer on another computer."""
    is_local |= wiring.is_simulation or isinstance(role, SimulatorRole)
    common = {"parameters": options.parameters(), "follows_addresses": not is_local}
    if isinstance(role, ControllerRole):
        arguments = wiring.controller(role.name)
    elif isinstance(role, SimulatorRole):
        arguments = wiring.simulator()
    else:
        arguments = wiring.station(role.role)
    return ProcessSpec.for_role(role.model_copy(update=common), *first, *arguments)


def _fleet_roles(options: FleetOptions, scenario: Scenario, folder: Path) -> list[Role]:
    lockstep = options.sim == "mock"

    def hardware(vehicle: Vehicle) -> Path:
        if not lockstep:
            return write_mock_hardware(scenario, folder, vehicle.name, DriveSettings(), 1.0)
        drive = LOCKSTEP_DRIVE if vehicle.accel_mps2 else IDEAL_LOCKSTEP_DRIVE
        drive = drive.model_copy(update={"stamped": options.stamped_cmd_vel})
        return write_mock_hardware(scenario, folder, vehicle.name, drive, LOCKSTEP_IDLE_PERIOD_S)

    simulator = SimulatorRole(
        folder=folder,
        vehicles=scenario.fleet.names,
        clock="lockstep" if lockstep else "gazebo",
        time_scale=options.time_scale or LOCKSTEP_TIME_SCALE,
        duration_s=options.duration,
        policy=options.policy,
        stamped_cmd_vel=options.stamped_cmd_vel,
    )
    controllers = [
        ControllerRole(
            name=name,
            hardware=hardware(vehicle),
            journal=folder / LIVE_FOLDER / f"{name}.sqlite",
            key_file=options.key_file,
            lockstep=lockstep,
        )
        for name, vehicle in scenario.vehicles.items()
    ]
    return [simulator, *_station_roles(options, folder), *controllers]


def base_lineup(options: BaseOptions) -> Lineup:
    from wrsn_planner.base.reloading import ScenarioSource
    from wrsn_planner.runs.folder import SCENARIO, prepare_run_folder
    from wrsn_planner.store.location import STORE_NAME

    check_station(options)
    wiring, path = Wiring.for_fleet(options.ros_args), options.scenario or DEMO_SCENARIO
    earlier = options.out if options.out and (options.out / STORE_NAME).exists() else None
    if options.out and options.out.is_dir():
        claim_folder(options.out.resolve())
    if earlier and not options.scenario:
        # The demonstration must not pass for an edit of a real field.
        path = earlier / SCENARIO
    source = ScenarioSource(
        path=path.absolute(), vehicles=options.vehicles, node_reserve=options.node_reserve
    )
    scenario = carried_on(options, earlier, source) if earlier else station_scenario(options, path)
    is_on_ros = has_ros()
    if not (is_on_ros or scenario.link):
        print("note: a base needs no ROS if its scenario has a `link`", file=sys.stderr)
        raise ModuleNotFoundError("No module named 'rclpy'", name="rclpy")
    _check_link(scenario.link)
    folder = earlier or prepare_run_folder(options.out, scenario)
    claim_folder(folder.resolve())
    source = source.model_copy(update={"files": scenario.sources})
    planner, monitor = _station_roles(options, folder.resolve())
    planner = planner.model_copy(update={"source": source.model_dump(mode="json")})
    monitor = monitor.model_copy(update={"command_socket": command_socket(wiring.namespace)})
    roles = [role.model_copy(update={"has_ros": is_on_ros}) for role in (planner, monitor)]
    if scenario.link and is_on_ros:
        names = scenario.fleet.names
        roles.append(RelayRole(link=scenario.link, vehicles=names, key_file=options.key_file))
    processes = tuple(_process(role, options, wiring) for role in roles)
    return Lineup(processes, folder.resolve(), field_environment(), scenario)


def monitor_lineup(options: BaseOptions, folder: Path) -> Lineup:
    """The monitor alone, on a folder that has the scenario's snapshot."""
    check_station(options)
    _, monitor = _station_roles(options, folder.resolve())
    process = _process(monitor, options, Wiring.for_fleet(options.ros_args))
    return Lineup((process,), folder.resolve(), field_environment())


def vehicle_lineup(options: VehicleOptions) -> Lineup:
    check_key(options)
    state_home = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser()
    name, folder = options.name, (options.state_dir or state_home / "wrsn").resolve()
    wiring = Wiring.for_vehicle(options.ros_args, name)
    processes = []
    if options.hardware == "mock":
        scenario = with_inertia(load_scenario(options.scenario or DEMO_SCENARIO))
        _check_mocks(scenario, options.scenario)
        if name not in scenario.fleet.names:
            names = listed(scenario.fleet.names)
            raise InputError(f"name: the scenario's fleet has no {name}, only {names}")
        # A mock vehicle's journal must never be taken for the real vehicle's.
        folder = _make_folder(folder / f"{name}-mock")
        take_ownership(folder / f"{name}.sqlite", None).close()
        save_scenario(scenario, folder)
        stamped = options.stamped_cmd_vel
        drive, link = DriveSettings(stamped=stamped), scenario.link
        hardware = write_mock_hardware(scenario, folder, name, drive, 1.0, link)
        simulator = SimulatorRole(
            folder=folder, vehicles=(name,), clock="real", stamped_cmd_vel=stamped
        )
        rename = ("--ros-args", "-r", f"__node:={name.rstrip('_')}_mock")
        processes.append(_process(simulator, options, wiring, rename))
    elif options.stamped_cmd_vel:
        raise InputError("stamped_cmd_vel: only for a mock; set drive.stamped in the hardware file")
    else:
        hardware = Path(options.hardware).resolve()
        _check_real_drive(real := load_hardware(hardware), hardware)
        link = real.link
        # The controller holds the locks. This keeps a second launcher off the first one's files.
        take_ownership(_make_folder(folder) / f"{name}.sqlite", None).close()
    _check_link(link)
    controller = ControllerRole(
        name=name,
        hardware=hardware,
        journal=folder / f"{name}.sqlite",
        key_file=options.key_file,
        lockstep=False,
    )
    processes.append(_process(controller, options, wiring, is_local=link is not None))
    return Lineup(tuple(processes), folder, field_environment())


def write_mock_hardware(
    scenario: Scenario,
    folder: Path,
    name: str,
    drive: DriveSettings,
    idle_period_s: float,
    link: BrokerLink | None = None,
) -> Path:
    """An ordinary hardware file: the controller cannot tell that its ports are mocks'."""
    conditions, vehicle = scenario.conditions, scenario.vehicle(name)
    charger_port = port_path(folder, name, "charger")
    hardware = Hardware(
        version=1,
        vehicle=VehicleFigures(**vehicle.model_dump(include=set(FIGURES))),
        charger=mock_settings(conditions.charger, charger_port, vehicle.charge_power_w),
        battery=mock_settings(conditions.battery, port_path(folder, name, "battery")),
        drive=drive,
        idle_period_s=idle_period_s,
        link=link,
    )
    path = _make_folder(folder / LIVE_FOLDER) / f"{name}.yaml"
    content = hardware.model_dump(mode="json", exclude_none=True)
    # A limit that is left out would be assumed; an ideal drive has to say `null`.
    content["vehicle"] = hardware.vehicle.model_dump(mode="json")
    path.write_text(yaml.safe_dump(content))
    return path


def _station_roles(options: StationOptions, folder: Path) -> list[Role]:
    planner = PlannerRole(
        folder=folder,
        policy=options.policy,
        seed=options.seed,
        duration_s=options.duration,
        key_file=options.key_file,
        lockstep=isinstance(options, FleetOptions) and options.sim == "mock",
        simulated=isinstance(options, FleetOptions),
    )
    page = None if options.page == "off" else options.page
    monitor = MonitorRole(
        folder=folder, page=page, token_file=options.token_file, key_file=options.key_file
    )
    return [planner, monitor]


def _check_mocks(scenario: Scenario, path: Path | None) -> None:
    # Its journal would be live/world.sqlite, which is the simulator's own file.
    if "world" in scenario.fleet.names:
        raise InputError(f"{path}: fleet.vehicles: a simulated vehicle cannot be named 'world'")
    for role in ("charger", "battery"):
        try:
            profile = load_profile(getattr(scenario.conditions, role))
        except InputError as error:
            raise InputError(f"{path}: simulation.{role}: {error}") from None
        if profile.role != role:
            raise InputError(f"{path}: simulation.{role}: '{profile.name}' is a {profile.role}")


def _check_link(link: BrokerLink | None) -> None:
    if link:
        from wrsn_common.mqtt.transport import transport_to

        transport_to(link, "unused")


def _check_real_drive(hardware: Hardware, path: Path) -> None:
    for limit in ("accel_mps2", "turn_rate_radps"):
        if getattr(hardware.vehicle, limit) is None:
            raise InputError(
                f"{path}: vehicle.{limit}: has no value; only a simulated drive can change speed"
                " at once"
            )


def _make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    return folder
