"""A scenario as world.sdf and bridge.yaml. They need nothing from elsewhere."""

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
from wrsn_controller.sim.gazebo.layout import WorldLayout
from wrsn_controller.sim.gazebo.releases import HARMONIC, Release
from wrsn_controller.sim.gazebo.rover import RADIUS_M, add_gnss, add_rover
from wrsn_controller.sim.gazebo.sdf import Numbers, add, add_shape, fill, paint, pose
from wrsn_controller.sim.gazebo.topics import WORLD, bridge_entries
from wrsn_controller.sim.gazebo.window import WELL, add_window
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
COLOURS = {"gentle": "#55703f", "steep": "#8a5f33", "base": "#c9ccd1", "node": "#f59322"}
COLOURS |= {"zone": "#d7301f", "boundary": "#f4f1e8", "track": "#b08d4a", "pole": "#f4f1e8"}
SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "forcetorque": "ForceTorque",
}


def world_files(
    scenario: Scenario, release: Release, time_scale: float, gnss_noise_m: float | None = None
) -> dict[str, str]:
    """Each file's name and text."""
    document, layout = Element("sdf", version="1.8"), WorldLayout(scenario)
    world = add(document, "world", name=WORLD)
    physics = add(world, "physics", name="stepping", type="dart")
    fill(physics, max_step_size=STEP_S, real_time_factor=time_scale)
    for library, name in (SYSTEMS | ({"navsat": "NavSat"} if gnss_noise_m else {})).items():
        add(world, "plugin", **release.system(library, name))
    if gnss_noise_m:
        origin = add(world, "spherical_coordinates")
        fill(origin, surface_model="EARTH_WGS84", world_frame_orientation="ENU")
        fill(origin, latitude_deg=0, longitude_deg=0, elevation=0, heading_deg=0)
    if release.name == HARMONIC.name:
        add_window(world, layout)
    files = _add_scenery(world, scenario, layout)
    _leave_names_to_vehicles(world, scenario.fleet.names)
    for index, vehicle in enumerate(scenario.vehicles.values()):
        rover = add_rover(world, vehicle, vehicle_colour(index), release, layout)
        if gnss_noise_m:
            add_gnss(rover, gnss_noise_m)
    indent(document)
    entries = bridge_entries(scenario.fleet.names, release, bool(gnss_noise_m))
    return {
        WORLD_FILE: f'<?xml version="1.0"?>\n{tostring(document, encoding="unicode")}\n',
        BRIDGE_FILE: yaml.safe_dump(entries, sort_keys=False),
        **files,
    }


def _add_scenery(world: Element, scenario: Scenario, layout: WorldLayout) -> dict[str, str]:
    """Returns the files that it refers to."""
    fill(add(world, "scene"), grid="false", origin_visual="false")
    sun = add(world, "light", name="sun", type="directional")
    fill(sun, cast_shadows="false", diffuse=(0.9, 0.9, 0.85, 1), direction=(-0.6, 0.3, -0.7))
    rings = _closed(ring for polygon in keep_out_polygons(scenario) for ring in polygon)
    boundary, tracks = _closed(boundary_rings(scenario)), track_lines(scenario)
    ground, files = _scenery(world, "ground"), {}
    if layout.mesh:
        steep_deg = min(each.max_slope_deg or math.inf for each in scenario.vehicles.values())
        for part, text in layout.mesh.obj_texts(steep_deg).items():
            files[file := f"{part}_ground.obj"] = text
            _add_surface(ground, part, pose(0, 0, 0), "mesh", uri=file)
    else:
        _add_flat_ground(ground, scenario, [*rings, *boundary, *tracks])
    _add_base(_scenery(world, "base"), scenario, layout)
    _add_nodes(_scenery(world, "nodes"), scenario, layout)
    strips = [(f"keep_out_{n}", [ring], FENCE_SIZE_M, "zone") for n, ring in enumerate(rings, 1)]
    strips += [("boundary", boundary, FENCE_SIZE_M, "boundary")]
    for name, lines, section_m, kind in (*strips, ("tracks", tracks, TRACK_SIZE_M, "track")):
        if lines:
            _add_strips(_scenery(world, name), lines, section_m, COLOURS[kind], layout)
    return files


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


def _add_surface(link: Element, part: str, at: Numbers, kind: str, **size: object) -> None:
    add_shape(link, "collision", f"{part}_collision", at, kind, **size)
    paint(add_shape(link, "visual", part, at, kind, **size), COLOURS[part])


def _add_flat_ground(link: Element, scenario: Scenario, lines: list[Line]) -> None:
    """A box, because the physics engine ends a plane about a kilometre from the origin."""
    berths_m = [scenario.berth_m(name) for name in scenario.fleet.names]
    points_m = np.vstack((scenario.field.xy_m, berths_m, *lines))
    clearance_m = scenario.terrain.clearance_m if isinstance(scenario.terrain, ZonedGround) else 0
    least_m, most_m = points_m.min(axis=0), points_m.max(axis=0)
    size_m = (*(most_m - least_m + 2 * (GROUND_MARGIN_M + 3 * clearance_m)).tolist(), 1.0)
    x_m, y_m = ((least_m + most_m) / 2).tolist()
    _add_surface(link, "gentle", pose(x_m, y_m, -0.5), "box", size=size_m)


def _add_base(link: Element, scenario: Scenario, layout: WorldLayout) -> None:
    names = scenario.fleet.names
    ring_m = (
        0.0 if scenario.fleet.berths else math.dist(scenario.base_m, scenario.berth_m(names[0]))
    )
    apron_m = ring_m + 3 * RADIUS_M
    _add_disc(link, "apron", layout.lying(scenario.base_m, 0.0), apron_m, COLOURS["base"])
    for index, name in enumerate(names):
        at = layout.lying(scenario.berth_m(name), PAD_HEIGHT_M / 2)
        _add_disc(link, f"{name}_berth", at, 1.5 * RADIUS_M, vehicle_colour(index))


def _add_nodes(link: Element, scenario: Scenario, layout: WorldLayout) -> None:
    """A pad that a vehicle charges from above, and a lamp on a pole, which it drives through."""
    for number, node in enumerate(scenario.field.ids, 1):
        # SDF reserves some names, and the number keeps the others apart.
        name, at_m = (
            f"{number}_{re.sub(r'[^A-Za-z0-9_-]', '_', node)}",
            scenario.field.position(node),
        )
        _add_disc(link, f"node_{name}", layout.lying(at_m, PAD_HEIGHT_M / 2), 0.3, COLOURS["node"])
        middle = pose(*layout.point_m(at_m, layout.pole_m / 2))
        _add_disc(link, f"pole_{name}", middle, layout.mark_m / 10, COLOURS["pole"], layout.pole_m)
        top = pose(*layout.point_m(at_m, layout.pole_m))
        lamp = add_shape(link, "visual", f"lamp_{name}", top, "sphere", radius=layout.mark_m)
        paint(lamp, WELL)


def _add_disc(
    link: Element,
    name: str,
    at: Numbers,
    radius_m: float,
    colour: str,
    height_m: float = PAD_HEIGHT_M,
) -> None:
    paint(add_shape(link, "visual", name, at, "cylinder", radius=radius_m, length=height_m), colour)


def _add_strips(
    link: Element, lines: Iterable[Line], section_m: Point, colour: str, layout: WorldLayout
) -> None:
    """Only drawn: a node may stand closer to a zone than a vehicle is wide."""
    longest_m = max(layout.mesh.cell_m, 2 * layout.mark_m) if layout.mesh else math.inf
    edges: list[tuple[Numbers, Numbers]] = []
    for start_m, end_m in (pair for line in lines for pair in pairwise(line) if pair[0] != pair[1]):
        pieces = int(math.dist(start_m, end_m) / longest_m) + 1
        edges += pairwise(map(layout.point_m, np.linspace(start_m, end_m, pieces + 1).tolist()))
    width_m, height_m = max(section_m[0], layout.mark_m / 4), section_m[1]
    for number, (start, end) in enumerate(edges, 1):
        x_m, y_m, z_m = (np.add(start, end) / 2).tolist()
        east_m, north_m, up_m = np.subtract(end, start).tolist()
        pitch_rad = math.atan2(-up_m, math.hypot(east_m, north_m))
        at = x_m, y_m, z_m + height_m / 2, 0.0, pitch_rad, math.atan2(north_m, east_m)
        size_m = math.dist(start, end), width_m, height_m
        paint(add_shape(link, "visual", f"edge_{number}", at, "box", size=size_m), colour)
