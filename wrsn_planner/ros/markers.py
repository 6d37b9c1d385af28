"""The field and the fleet as RViz markers."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point as Point3
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from wrsn_common.records import Point
from wrsn_common.ros.runtime import FRAME
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus, VehicleStatus
from wrsn_planner.reporting.drawing.geometry import (
    boundary_rings,
    bounds_m,
    keep_out_polygons,
    track_lines,
)
from wrsn_planner.reporting.drawing.palette import BAND_COLOURS, OUT, LifeBands, vehicle_colour

BASE_COLOUR, ZONE_COLOUR, TRACK_COLOUR = "#f2f4f7", "#8fb4cf", "#b8a078"


class MarkerScene:
    """Stamps stay zero, which RViz takes as "now" on either clock."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._bands = LifeBands.of(scenario.field)
        # Things are drawn to the field's scale: at their own they would be specks.
        self._unit_m = math.dist(*bounds_m(scenario)) / 100
        self._node_m = self._unit_m * min(1.0, 20 / math.sqrt(len(scenario.field) + 1))

    def draw(self, status: FleetStatus) -> MarkerArray:
        bands = self._bands.classify(status)
        markers = list(self._scenery)
        for band, colour in enumerate(BAND_COLOURS):
            size_m = self._node_m / 2 if band == OUT else self._node_m
            nodes = _marker("nodes", band, Marker.SPHERE_LIST, colour, size_m)
            markers.append(_filled(nodes, [self._nodes[r] for r in np.flatnonzero(bands == band)]))
        for index, vehicle in enumerate(status.vehicles):
            markers += self._vehicle(index, vehicle)
        return MarkerArray(markers=markers)

    @cached_property
    def _nodes(self) -> list[Point3]:
        return _points(self._scenario.field.xy_m)

    @cached_property
    def _scenery(self) -> list[Marker]:
        markers = []
        berths_m = dict.fromkeys(vehicle.berth_m for vehicle in self._scenario.vehicles.values())
        for number, position in enumerate(_points(berths_m)):
            berth = _marker("base", number, Marker.CUBE, BASE_COLOUR, 2 * self._unit_m)
            berth.pose.position, berth.scale.z = position, 0.01
            markers.append(berth)
        zones = [ring for polygon in keep_out_polygons(self._scenario) for ring in polygon]
        layers = (
            ("zones", ZONE_COLOUR, [(*ring, ring[0]) for ring in zones]),
            (
                "boundary",
                BASE_COLOUR,
                [(*ring, ring[0]) for ring in boundary_rings(self._scenario)],
            ),
            ("tracks", TRACK_COLOUR, list(track_lines(self._scenario))),
        )
        for name, colour, lines in layers:
            ends = (end for line in lines for edge in pairwise(line) for end in edge)
            # An empty layer is sent too, and so takes away what an edit removed.
            markers.append(_filled(self._line(name, 0, Marker.LINE_LIST, colour), _points(ends)))
        return markers

    def _vehicle(self, index: int, vehicle: VehicleStatus) -> Iterator[Marker]:
        colour, unit_m = vehicle_colour(index), self._unit_m
        arrow = _marker("vehicles", index, Marker.ARROW, colour, unit_m)
        label = _marker("labels", index, Marker.TEXT_VIEW_FACING, colour, 2 * unit_m)
        route = self._line("routes", index, Marker.LINE_STRIP, colour)
        ahead: list[Point3] = []
        if vehicle.position_m is None:
            arrow.action = label.action = Marker.DELETE
        else:
            x_m, y_m = vehicle.position_m
            arrow.pose.position = Point3(x=x_m, y=y_m)
            arrow.pose.orientation.z = math.sin(vehicle.heading_rad / 2)
            arrow.pose.orientation.w = math.cos(vehicle.heading_rad / 2)
            arrow.scale.x = 3 * unit_m
            label.pose.position = Point3(x=x_m, y=y_m + 2 * unit_m, z=2 * unit_m)
            label.text = f"{vehicle.name}:{vehicle.mode}"
            label.scale.x = label.scale.y = 0.0
            if vehicle.route_m:
                ahead = _points((vehicle.position_m, *vehicle.route_m))
        yield from (arrow, label, _filled(route, ahead))

    def _line(self, group: str, number: int, shape: int, colour: str) -> Marker:
        marker = _marker(group, number, shape, colour, self._unit_m / 4)
        marker.scale.y = marker.scale.z = 0.0
        return marker


def _points(points_m: Iterable[Point]) -> list[Point3]:
    return [Point3(x=float(x_m), y=float(y_m)) for x_m, y_m in points_m]


def _marker(group: str, number: int, shape: int, colour: str, size_m: float) -> Marker:
    red, green, blue = (channel / 255 for channel in bytes.fromhex(colour[1:]))
    marker = Marker(ns=group, id=number, type=shape)
    marker.header.frame_id = FRAME
    marker.scale = Vector3(x=size_m, y=size_m, z=size_m)
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return marker


def _filled(marker: Marker, points: list[Point3]) -> Marker:
    """RViz takes a list without points for an error."""
    marker.points = points
    marker.action = Marker.ADD if points else Marker.DELETE
    return marker
