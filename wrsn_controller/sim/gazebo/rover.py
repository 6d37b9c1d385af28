"""The vehicle's model: two driven wheels and a caster.

The wheels are spheres, which touch the ground at one point and so roll as their odometry says.
The model's origin is on the ground under their axle, and stays put when it turns on the spot.
"""

from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from wrsn_controller.sim.gazebo.gnss import FIX_HZ, METRES_PER_DEGREE
from wrsn_controller.sim.gazebo.releases import Release
from wrsn_controller.sim.gazebo.sdf import add, add_shape, fill, paint, pose
from wrsn_controller.sim.gazebo.topics import model_topic
from wrsn_planner.model.fleet import Vehicle

if TYPE_CHECKING:  # It needs the planner's libraries, and a vehicle's launcher imports this.
    from wrsn_controller.sim.gazebo.layout import WorldLayout

RADIUS_M = 0.4
"""Of the circle that holds it however it is turned."""
MAX_ACCEL_MPS2 = 6.0
"""Not far beyond this, its wheels slip."""
ODOMETRY_HZ = 25
WHEEL_RADIUS_M = 0.12
TRACK_M = 0.44
DEFAULT_KG = 14.0
WHEEL_FRACTION = 1 / 14
"""Of the whole mass."""
DROP_M = 0.02
"""On hills it starts this far up, so that no wheel starts under the ground."""
CHASSIS_M = (0.48, 0.3, 0.12)
CHASSIS_X_M = -0.09
CASTER_RADIUS_M = 0.05
CASTER_X_M = -0.28
MASS_HEIGHT_M = 0.06
"""Low, and behind the axle, so that braking does not tip it forwards."""
TYRE_COLOUR = "#22252a"


def add_rover(
    world: Element, vehicle: Vehicle, colour: str, release: Release, layout: "WorldLayout"
) -> Element:
    name, mass_kg = vehicle.name, vehicle.mass_kg or DEFAULT_KG
    model = add(world, "model", name=name)
    above_m = DROP_M if layout.mesh else 0.0
    add(model, "pose", layout.lying(vehicle.berth_m, above_m, vehicle.berth_yaw_rad or 0.0))
    chassis = _add_chassis(model, (1 - 2 * WHEEL_FRACTION) * mass_kg, colour)
    _add_flag(chassis, layout.mark_m, 2 * layout.pole_m, colour)
    for side, y_m in (("left", TRACK_M / 2), ("right", -TRACK_M / 2)):
        axle = _add_wheel(model, side, y_m, WHEEL_FRACTION * mass_kg)
        torque = add(axle, "sensor", name=f"{side}_torque", type="force_torque")
        fill(torque, topic=model_topic(name, f"{side}_torque"), always_on="true")
    assert vehicle.accel_mps2 is not None
    fill(
        add(model, "plugin", **release.system("diff-drive", "DiffDrive")),
        left_joint="left_axle",
        right_joint="right_axle",
        wheel_separation=TRACK_M,
        wheel_radius=WHEEL_RADIUS_M,
        # These bound turning too, in rad/s2; early Fortress has no limits for driving alone.
        max_acceleration=vehicle.accel_mps2,
        min_acceleration=-vehicle.accel_mps2,
        max_linear_velocity=vehicle.speed_mps,
        min_linear_velocity=-vehicle.speed_mps,
        topic=model_topic(name, "cmd_vel"),
        odom_topic=model_topic(name, "wheel_odometry"),
        odom_publish_frequency=ODOMETRY_HZ,
    )
    fill(
        add(model, "plugin", **release.system("odometry-publisher", "OdometryPublisher")),
        odom_frame="map",
        robot_base_frame=f"{name}/base_link",
        dimensions=3 if layout.mesh else 2,
        odom_topic=model_topic(name, "true_odometry"),
        odom_publish_frequency=ODOMETRY_HZ,
    )
    return model


def add_gnss(rover: Element, noise_m: float) -> None:
    sensor = add(rover.findall("link")[0], "sensor", name="gnss", type="navsat")
    fill(sensor, topic=model_topic(rover.attrib["name"], "fix"), update_rate=FIX_HZ, always_on=1)
    noise = add(sensor, "navsat/position_sensing/horizontal/noise", type="gaussian")
    # The format says metres, but Gazebo adds this noise to the degrees.
    fill(noise, mean=0, stddev=noise_m / METRES_PER_DEGREE[0])


def _add_flag(link: Element, mark_m: float, top_m: float, colour: str) -> None:
    """Only drawn, and above the nodes' lamps."""
    mast = pose(CHASSIS_X_M, 0.0, top_m / 2)
    paint(
        add_shape(link, "visual", "mast", mast, "cylinder", radius=mark_m / 8, length=top_m), colour
    )
    size_m = 3 * mark_m, 1.5 * mark_m, 1.5 * mark_m
    paint(add_shape(link, "visual", "flag", pose(0.0, 0.0, top_m), "box", size=size_m), colour)


def _add_chassis(model: Element, mass_kg: float, colour: str) -> Element:
    link = add(model, "link", name="base_link")
    length_m, width_m, height_m = CHASSIS_M
    sides_m = ((width_m, height_m), (length_m, height_m), (length_m, width_m))
    _add_mass(link, mass_kg, [mass_kg * (a**2 + b**2) / 12 for a, b in sides_m])
    add(link, "inertial/pose", pose(CHASSIS_X_M, 0.0, MASS_HEIGHT_M))
    _add_solid(link, "chassis", pose(CHASSIS_X_M, 0.0, 0.13), colour, "box", size=CHASSIS_M)
    at = pose(CASTER_X_M, 0.0, CASTER_RADIUS_M)
    caster = _add_solid(link, "caster", at, TYRE_COLOUR, "sphere", radius=CASTER_RADIUS_M)
    fill(add(caster, "surface/friction/ode"), mu=0, mu2=0)
    return link


def _add_wheel(model: Element, side: str, y_m: float, mass_kg: float) -> Element:
    """Returns its joint."""
    link = add(model, "link", name=f"{side}_wheel")
    add(link, "pose", pose(0.0, y_m, WHEEL_RADIUS_M))
    _add_mass(link, mass_kg, [0.4 * mass_kg * WHEEL_RADIUS_M**2] * 3)
    _add_solid(link, "tyre", pose(0, 0, 0), TYRE_COLOUR, "sphere", radius=WHEEL_RADIUS_M)
    joint = add(model, "joint", name=f"{side}_axle", type="revolute")
    fill(joint, parent="base_link", child=f"{side}_wheel")
    add(joint, "axis/xyz", (0, 1, 0))
    return joint


def _add_mass(link: Element, mass_kg: float, moments_kgm2: list[float]) -> None:
    add(link, "inertial/mass", mass_kg)
    ixx, iyy, izz = moments_kgm2
    fill(add(link, "inertial/inertia"), ixx=ixx, iyy=iyy, izz=izz)


def _add_solid(
    link: Element, name: str, at: tuple[float, ...], colour: str, kind: str, **size: object
) -> Element:
    paint(add_shape(link, "visual", name, at, kind, **size), colour)
    return add_shape(link, "collision", f"{name}_collision", at, kind, **size)
