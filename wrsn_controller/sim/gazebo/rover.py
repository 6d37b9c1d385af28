"""The vehicle's model: two driven wheels and a caster.

The wheels are spheres, which touch the ground at one point and so roll as their odometry says.
The model's origin is on the ground under their axle, and stays put when it turns on the spot.
"""

from xml.etree.ElementTree import Element

from wrsn_controller.sim.gazebo.releases import Release
from wrsn_controller.sim.gazebo.sdf import add, add_shape, fill, paint, pose
from wrsn_controller.sim.gazebo.topics import model_topic
from wrsn_planner.model.fleet import Vehicle

RADIUS_M = 0.4
"""Of the circle that holds it however it is turned."""
MAX_ACCEL_MPS2 = 6.0
"""Not far beyond this, its wheels slip."""
ODOMETRY_HZ = 25
WHEEL_RADIUS_M = 0.12
TRACK_M = 0.44
WHEEL_KG = 1.0
CHASSIS_KG = 12.0
CHASSIS_M = (0.48, 0.3, 0.12)
CHASSIS_X_M = -0.09
CASTER_RADIUS_M = 0.05
CASTER_X_M = -0.28
MASS_HEIGHT_M = 0.06
"""Low, and behind the axle, so that braking does not tip it forwards."""
TYRE_COLOUR = "#22252a"


def add_rover(world: Element, vehicle: Vehicle, colour: str, release: Release) -> None:
    name = vehicle.name
    model = add(world, "model", name=name)
    add(model, "pose", pose(*vehicle.berth_m, 0.0, vehicle.berth_yaw_rad or 0.0))
    _add_chassis(model, colour)
    for side, y_m in (("left", TRACK_M / 2), ("right", -TRACK_M / 2)):
        _add_wheel(model, side, y_m)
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
        topic=model_topic(name, "cmd_vel"),
        odom_topic=model_topic(name, "wheel_odometry"),
        odom_publish_frequency=ODOMETRY_HZ,
    )
    fill(
        add(model, "plugin", **release.system("odometry-publisher", "OdometryPublisher")),
        odom_frame="map",
        robot_base_frame=f"{name}/base_link",
        dimensions=2,
        odom_topic=model_topic(name, "true_odometry"),
        odom_publish_frequency=ODOMETRY_HZ,
    )


def _add_chassis(model: Element, colour: str) -> None:
    link = add(model, "link", name="base_link")
    length_m, width_m, height_m = CHASSIS_M
    sides_m = ((width_m, height_m), (length_m, height_m), (length_m, width_m))
    _add_mass(link, CHASSIS_KG, [CHASSIS_KG * (a**2 + b**2) / 12 for a, b in sides_m])
    add(link, "inertial/pose", pose(CHASSIS_X_M, 0.0, MASS_HEIGHT_M))
    _add_solid(link, "chassis", pose(CHASSIS_X_M, 0.0, 0.13), colour, "box", size=CHASSIS_M)
    at = pose(CASTER_X_M, 0.0, CASTER_RADIUS_M)
    caster = _add_solid(link, "caster", at, TYRE_COLOUR, "sphere", radius=CASTER_RADIUS_M)
    fill(add(caster, "surface/friction/ode"), mu=0, mu2=0)


def _add_wheel(model: Element, side: str, y_m: float) -> None:
    link = add(model, "link", name=f"{side}_wheel")
    add(link, "pose", pose(0.0, y_m, WHEEL_RADIUS_M))
    _add_mass(link, WHEEL_KG, [0.4 * WHEEL_KG * WHEEL_RADIUS_M**2] * 3)
    _add_solid(link, "tyre", pose(0, 0, 0), TYRE_COLOUR, "sphere", radius=WHEEL_RADIUS_M)
    joint = add(model, "joint", name=f"{side}_axle", type="revolute")
    fill(joint, parent="base_link", child=f"{side}_wheel")
    add(joint, "axis/xyz", (0, 1, 0))


def _add_mass(link: Element, mass_kg: float, moments_kgm2: list[float]) -> None:
    add(link, "inertial/mass", mass_kg)
    ixx, iyy, izz = moments_kgm2
    fill(add(link, "inertial/inertia"), ixx=ixx, iyy=iyy, izz=izz)


def _add_solid(
    link: Element, name: str, at: tuple[float, ...], colour: str, kind: str, **size: object
) -> Element:
    paint(add_shape(link, "visual", name, at, kind, **size), colour)
    return add_shape(link, "collision", f"{name}_collision", at, kind, **size)
