"""Scenarios with tracks, read from files as a user's are."""

import json
import math

import numpy as np
import yaml

from wrsn_planner.inputs.scenario import read_scenario


def write_map(path, kind, shapes):
    geometries = [{"type": kind, "coordinates": np.asarray(each).tolist()} for each in shapes]
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path.name


def box(west, south, east, north):
    return [[(west, south), (east, south), (east, north), (west, north), (west, south)]]


def arc(centre_m, radius_m, from_deg, to_deg, vertices=90):
    angles_rad = np.linspace(math.radians(from_deg), math.radians(to_deg), vertices)
    return centre_m + radius_m * np.column_stack((np.cos(angles_rad), np.sin(angles_rad)))


def write_site(folder, lines, nodes, zones=(), boundary=None, **settings):
    """Nodes s1, s2, ... are due at once. The base is at (0, 0) unless it is given."""
    rows = [f"s{n},{float(x)},{float(y)},100,50,0.001\n" for n, (x, y) in enumerate(nodes, 1)]
    (folder / "nodes.csv").write_text("id,x,y,capacity_j,energy_j,power_w\n" + "".join(rows))
    content = {"nodes": "nodes.csv", "crs": "local", "base": {"x": 0, "y": 0}, "node_reserve": 0.5}
    content["tracks"] = write_map(folder / "lanes.geojson", "LineString", lines)
    if zones:
        content["keep_out"] = write_map(folder / "ponds.geojson", "Polygon", zones)
    if boundary:
        content["boundary"] = write_map(folder / "edge.geojson", "Polygon", [boundary])
    (folder / "site.yaml").write_text(yaml.safe_dump(content | settings))
    return folder / "site.yaml"


def read_site(folder, *arguments, **settings):
    return read_scenario(write_site(folder, *arguments, **settings))
