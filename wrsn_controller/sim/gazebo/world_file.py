"""A scenario as world.sdf and bridge.yaml. Everything is built of boxes, spheres and cylinders."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, indent, tostring

import numpy as np
import yaml

from wrsn_common.errors import InputError
from wrsn_common.records import Point
from wrsn_controller.sim.gazebo.releases import Release
from wrsn_controller.sim.gazebo.rover import RADIUS_M, add_rover
from wrsn_controller.sim.gazebo.sdf import add, add_shape, fill, paint, pose
from wrsn_controller.sim.gazebo.topics import WORLD, bridge_entries
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Line, Ring
from wrsn_planner.reporting.drawing.geometry import boundary_rings, keep_out_polygons, track_lines
from wrsn_planner.reporting.drawing.palette import vehicle_colour
from wrsn_planner.terrain.zones.terrain import ZonedGround

YARD_SCENARIO = Path(__file__).parent / "data" / "yard.yaml"
WORLD_FILE, BRIDGE_FILE = "world.sdf", "bridge.yaml"
STEP_S = 0.01
GROUND_MARGIN_M = 50.0
"""Ground beyond the furthest thing on it."""
PAD_HEIGHT_M = 0.02
FENCE_SIZE_M = 0.05, 0.4
TRACK_SIZE_M = 2 * RADIUS_M, 0.005
"""Like a fence's, the width and the height."""
COLOURS = {"ground": "#7d9468", "base": "#c9ccd1", "node": "#f59322", "zone": "#d7301f"}
COLOURS |= {"boundary": "#f4f1e8", "track": "#b08d4a"}
SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
}


def world_files(scenario: Scenario, release: Release, time_scale: float) -> dict[str, str]:
    """Each file's name and text."""
    return {
        WORLD_FILE: _world_text(scenario, release, time_scale),
        BRIDGE_FILE: yaml.safe_dump(bridge_entries(scenario.fleet.names, release), sort_keys=False),
    }


def _world_text(scenario: Scenario, release: Release, time_scale: float) -> str:
    document = Element("sdf", version="1.8")
    world = add(document, "world", name=WORLD)
    physics = add(world, "physics", name="stepping", type="dart")
    fill(physics, max_step_size=STEP_S, real_time_factor=time_scale)
    for library, name in SYSTEMS.items():
        add(world, "plugin", **release.system(library, name))
    sun = add(world, "light", name="sun", type="directional")
    fill(sun, cast_shadows="true", diffuse=(0.9, 0.9, 0.85, 1), direction=(-0.4, 0.2, -0.9))
    rings = _closed(ring for polygon in keep_out_polygons(scenario) for ring in polygon)
    boundary, tracks = _closed(boundary_rings(scenario)), track_lines(scenario)
    _add_ground(world, scenario, [*rings, *boundary, *tracks])
    _add_base(world, scenario)
    _add_nodes(world, scenario)
    for number, ring in enumerate(rings, 1):
        _add_strips(_scenery(world, f"keep_out_{number}"), [ring], FENCE_SIZE_M, COLOURS["zone"])
    if boundary:
        _add_strips(_scenery(world, "boundary"), boundary, FENCE_SIZE_M, COLOURS["boundary"])
    if tracks:
        _add_strips(_scenery(world, "tracks"), tracks, TRACK_SIZE_M, COLOURS["track"])
    _leave_names_to_vehicles(world, scenario.fleet.names)
    for index, vehicle in enumerate(scenario.vehicles.values()):
        add_rover(world, vehicle, vehicle_colour(index), release)
    indent(document)
    return f'<?xml version="1.0"?>\n{tostring(document, encoding="unicode")}\n'


def _leave_names_to_vehicles(world: Element, names: tuple[str, ...]) -> None:
    for name in names:
        if name == "world" or (name.startswith("__") and name.endswith("__")):
            raise InputError(f"fleet.vehicles: Gazebo keeps the name {name!r} for itself")
    for element in world:
        if element.tag in ("model", "light") and element.attrib["name"] in names:
            # No vehicle's name has a hyphen.
            element.attrib["name"] += "-scenery"


def _closed(rings: Iterable[Ring]) -> list[Line]:
    return [(*ring, ring[0]) for ring in rings]


def _scenery(world: Element, name: str) -> Element:
    model = add(world, "model", name=name)
    add(model, "static", "true")
    return add(model, "link", name="link")


def _add_ground(world: Element, scenario: Scenario, lines: list[Line]) -> None:
    """A box, because the physics engine ends a plane about a kilometre from the origin."""
    berths_m = [scenario.berth_m(name) for name in scenario.fleet.names]
    points_m = np.vstack((scenario.field.xy_m, berths_m, *lines))
    clearance_m = scenario.terrain.clearance_m if isinstance(scenario.terrain, ZonedGround) else 0
    least_m, most_m = points_m.min(axis=0), points_m.max(axis=0)
    size_m = (*(most_m - least_m + 2 * (GROUND_MARGIN_M + 3 * clearance_m)).tolist(), 1.0)
    x_m, y_m = ((least_m + most_m) / 2).tolist()
    link, at = _scenery(world, "ground"), pose(x_m, y_m, -0.5)
    add_shape(link, "collision", "surface", at, "box", size=size_m)
    paint(add_shape(link, "visual", "grass", at, "box", size=size_m), COLOURS["ground"])


def _add_base(world: Element, scenario: Scenario) -> None:
    link, names = _scenery(world, "base"), scenario.fleet.names
    ring_m = (
        0.0 if scenario.fleet.berths else math.dist(scenario.base_m, scenario.berth_m(names[0]))
    )
    apron_m = ring_m + 3 * RADIUS_M
    _add_pad(link, "apron", scenario.base_m, apron_m, COLOURS["base"], PAD_HEIGHT_M / 2)
    for index, name in enumerate(names):
        at_m = scenario.berth_m(name)
        _add_pad(link, f"{name}_berth", at_m, 1.5 * RADIUS_M, vehicle_colour(index))


def _add_nodes(world: Element, scenario: Scenario) -> None:
    """Flush with the ground: a vehicle charges a node from above."""
    link, field = _scenery(world, "nodes"), scenario.field
    for number, node in enumerate(field.ids, 1):
        # SDF reserves some names, and the number keeps the others apart.
        name = f"node_{number}_{re.sub(r'[^A-Za-z0-9_-]', '_', node)}"
        _add_pad(link, name, field.position(node), 0.3, COLOURS["node"])


def _add_pad(
    link: Element,
    name: str,
    at_m: Point,
    radius_m: float,
    colour: str,
    height_m: float = PAD_HEIGHT_M,
) -> None:
    at = pose(*at_m, height_m / 2)
    paint(add_shape(link, "visual", name, at, "cylinder", radius=radius_m, length=height_m), colour)


def _add_strips(
    link: Element, lines: Iterable[Line], section_m: tuple[float, float], colour: str
) -> None:
    """Only drawn: a node may stand closer to a zone than a vehicle is wide."""
    edges = [(start, end) for line in lines for start, end in pairwise(line) if start != end]
    for number, ((x_m, y_m), (to_x_m, to_y_m)) in enumerate(edges, 1):
        yaw_rad = math.atan2(to_y_m - y_m, to_x_m - x_m)
        at = pose((x_m + to_x_m) / 2, (y_m + to_y_m) / 2, section_m[1] / 2, yaw_rad)
        size_m = math.hypot(to_x_m - x_m, to_y_m - y_m), *section_m
        paint(add_shape(link, "visual", f"edge_{number}", at, "box", size=size_m), colour)
