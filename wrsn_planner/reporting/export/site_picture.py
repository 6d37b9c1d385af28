"""The site as it was read, as a picture: a wrong axis or unit shows at once."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from shapely import LinearRing

from wrsn_common.errors import InputError
from wrsn_common.records import Floats, Point
from wrsn_planner.model.field import Field
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.terrain import Polygon
from wrsn_planner.reporting import units
from wrsn_planner.reporting.drawing import relief
from wrsn_planner.reporting.drawing.geometry import area_label_m, bounds_m, legible, sheds
from wrsn_planner.reporting.drawing.kinds import PRIORITY_LABEL, kind_groups, outlined
from wrsn_planner.reporting.drawing.markup import shortened, shortened_apart
from wrsn_planner.reporting.drawing.palette import NODE_COLOURS, vehicle_colour
from wrsn_planner.reporting.export.tables import lon_lat
from wrsn_planner.terrain.tracks.terrain import TrackedGround
from wrsn_planner.terrain.zones.terrain import ZonedGround

ENDINGS = (".png", ".svg", ".pdf")
LABELLED_NODES, NAME_LETTERS, LETTERS_ACROSS = 60, 24, 115
ZONE_EDGE = "#6b6255"
TRACK, AREA = "#b08d4a", "#7a4fa3"


def draw_site(path: Path, scenario: Scenario, unreachable: list[int]) -> None:
    """`unreachable` has rows of the field. The file's ending chooses its format."""
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"--map: {path}: the name must end in {', '.join(ENDINGS)}")
    figure = Figure(figsize=(9, 9), dpi=130, layout="constrained")
    axes = figure.subplots()
    _draw_relief(axes, scenario)
    _draw_ground(axes, scenario)
    _draw_areas(axes, scenario)
    _draw_nodes(axes, scenario.field, unreachable)
    _draw_berths(axes, scenario)
    low_m, high_m = _view_m(scenario)
    if len(scenario.field) <= LABELLED_NODES:
        _name_nodes(axes, scenario.field, high_m[0] - low_m[0])
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), aspect="equal")
    axes.set(xlabel="metres east", ylabel="metres north", axisbelow=True)
    axes.set_title(units.printable(scenario.name) + _place_on_earth(scenario), parse_math=False)
    axes.grid(color="0.92")
    figure.legend(loc="outside lower center", ncols=3 if scenario.relief else 5, frameon=False)
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"--map: cannot write to {path}: {error.strerror}") from None


def _draw_relief(axes: Axes, scenario: Scenario) -> None:
    for label, colour, polygons in relief.shades(scenario):
        style: dict[str, Any] = {"color": colour, "alpha": relief.OPACITY, "lw": 0, "zorder": 0.6}
        axes.add_artist(PathPatch(_outline(polygons), label=label, **style))
    if found := relief.contours(scenario):
        style = {"colors": relief.CONTOUR, "linewidths": 0.5, "zorder": 0.7}
        axes.add_collection(LineCollection(found.lines, label=found.label, **style))


def _draw_ground(axes: Axes, scenario: Scenario) -> None:
    if not isinstance(terrain := scenario.terrain, ZonedGround):
        return
    if terrain.boundary:
        style = {"facecolor": "#eef6e6", "edgecolor": "#4d7c2a", "linewidth": 1.5, "zorder": 0.4}
        axes.add_artist(PathPatch(_outline(terrain.boundary), label="boundary", **style))
    if isinstance(terrain, TrackedGround):
        axes.add_collection(LineCollection(terrain.tracks, colors=TRACK, label="tracks"))
        if terrain.cut_off:
            lost = LineCollection(terrain.cut_off, colors=NODE_COLOURS[1], linestyles=":")
            axes.add_collection(lost).set_label("cut off")
    if terrain.keep_out:
        label = units.count(len(terrain.keep_out), "keep-out zone")
        style = {"facecolor": "#cfc8bd", "edgecolor": ZONE_EDGE, "linewidth": 0.8}
        axes.add_artist(PathPatch(_outline(terrain.keep_out), label=label, **style))
        # A tree is too small to be seen at its true size.
        trees_m = [ring[0] for ring, *_ in terrain.keep_out if np.ptp(ring, axis=0).max() < 1]
        axes.scatter([x for x, _ in trees_m], [y for _, y in trees_m], s=12, color=ZONE_EDGE)


def _draw_areas(axes: Axes, scenario: Scenario) -> None:
    style: dict[str, Any] = {"fill": False, "edgecolor": AREA, "linestyle": "-."}
    for number, (name, polygons) in enumerate(scenario.areas.items()):
        label = None if number else units.count(len(scenario.areas), "area")
        axes.add_artist(PathPatch(_outline(polygons), label=label, **style))
        _annotate(axes, name, area_label_m(scenario, name), (0, 3), AREA, "center")


def _outline(polygons: tuple[Polygon, ...]) -> Outline:
    """A hole is left unfilled only if it runs against its outer ring."""
    rings = [
        ring if LinearRing(ring).is_ccw == (number == 0) else ring[::-1]
        for polygon in polygons
        for number, ring in enumerate(polygon)
    ]
    outline = Outline.make_compound_path(*(Outline([*r, r[0]], closed=True) for r in rings))
    outline.should_simplify = False
    return outline


def _draw_nodes(axes: Axes, field: Field, unreachable: list[int]) -> None:
    size = float(np.clip(6000 / len(field), 1, 30))
    for kind in kind_groups(field):
        x_m, y_m = field.xy_m[np.setdiff1d(kind.rows, unreachable)].T
        # A dollar sign would begin a formula.
        name = shortened(units.printable(kind.name), NAME_LETTERS).replace("$", r"\$")
        label = f"{len(x_m):,} {name}" if name else units.count(len(x_m), "node")
        marker = Outline([*kind.corners, kind.corners[0]], closed=True) if kind.corners else "o"
        axes.scatter(x_m, y_m, size, NODE_COLOURS[-1], marker=marker, lw=0, label=label, zorder=3)
    if len(rows := outlined(field)):
        x_m, y_m = field.xy_m[rows].T
        axes.scatter(x_m, y_m, 4 * size, "none", edgecolors="black", lw=0.7, label=PRIORITY_LABEL)
    if unreachable:
        label, (x_m, y_m) = f"{len(unreachable):,} unreachable", field.xy_m[unreachable].T
        size = max(size, 20)
        axes.scatter(x_m, y_m, s=size, color=NODE_COLOURS[1], marker="x", label=label, zorder=4)


def _name_nodes(axes: Axes, field: Field, view_m: float) -> None:
    names = shortened_apart(field.ids, NAME_LETTERS)
    letter_m = view_m / LETTERS_ACROSS
    # A name begins at its node.
    middles_m = field.xy_m + [(len(name) * letter_m / 2, 0.0) for name in names]
    for row in legible(middles_m, names, (letter_m, 1.6 * letter_m)):
        _annotate(axes, names[row], field.position(field.ids[row]), (4, 4), "black")


def _draw_berths(axes: Axes, scenario: Scenario) -> None:
    base, berth = vehicle_colour(0), vehicle_colour(1)
    axes.scatter(*scenario.base_m, s=90, color=base, marker="s", label="base", zorder=2)
    if not scenario.fleet.berths:
        return
    x_m, y_m = np.transpose([vehicle.berth_m for vehicle in scenario.vehicles.values()])
    axes.scatter(x_m, y_m, s=40, color=berth, marker="^", label="berths", zorder=3)
    for at_m, label in sheds(scenario).items():
        _annotate(axes, label, at_m, (6, -10), berth)


def _annotate(
    axes: Axes, text: str, at_m: Point, offset: tuple[int, int], colour: str, align: str = "left"
) -> None:
    style: dict[str, Any] = {"color": colour, "fontsize": 8, "parse_math": False, "ha": align}
    text = shortened(units.printable(text), NAME_LETTERS)
    axes.annotate(text, at_m, offset, textcoords="offset points", **style)


def _view_m(scenario: Scenario) -> tuple[Floats, Floats]:
    """A square round the nodes and the boundary, and round the zones if none is among those."""
    points_m = np.array(bounds_m(scenario))
    if isinstance(terrain := scenario.terrain, ZonedGround):
        points_m = np.vstack((points_m, *(outline for outline, *_ in terrain.boundary)))
        if terrain.keep_out:
            zones_m = np.vstack([polygon[0] for polygon in terrain.keep_out])
            among = (zones_m >= points_m.min(axis=0)) & (zones_m <= points_m.max(axis=0))
            points_m = points_m if among.all(axis=1).any() else np.vstack((points_m, zones_m))
    middle_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2
    half_m = 0.62 * np.ptp(points_m, axis=0).max()
    return middle_m - half_m, middle_m + half_m


def _place_on_earth(scenario: Scenario) -> str:
    degrees = lon_lat(scenario, np.array([scenario.base_m]))
    if degrees is None:
        return ""
    lon, lat = degrees[0]
    return f": base at {abs(lat):.5f}° {'NS'[int(lat < 0)]}, {abs(lon):.5f}° {'EW'[int(lon < 0)]}"
