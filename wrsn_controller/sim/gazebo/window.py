"""Harmonic's window: a view of the whole field, and lamps that show how the nodes are doing."""

import math
import subprocess
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_controller.sim.gazebo.layout import WorldLayout
from wrsn_controller.sim.gazebo.sdf import add, fill, rgba
from wrsn_controller.sim.world import World
from wrsn_planner.reporting.drawing.palette import DEAD, NODE_COLOURS

WELL, LOW, EMPTY, CHARGING = NODE_COLOURS[-1], NODE_COLOURS[1], NODE_COLOURS[DEAD], "#ffe600"
LOW_FRACTION = 0.3
VIEW_PITCH_RAD = 0.8
VIEW_SPANS = 0.9
"""From the camera to the middle of the field."""
UNSEEN_PLUGINS = ["GzSceneManager", "InteractiveViewControl", "CameraTracking", "MarkerManager"]
UNSEEN_PLUGINS += ["EntityContextMenuPlugin", "SelectEntities"]
LAMPS_AT_ONCE = 200
"""They must fit in one argument of a command."""


def add_window(world: Element, layout: WorldLayout) -> None:
    """Without Gazebo's default panels, one of which would fetch models from the internet."""
    gui = add(world, "gui")
    x_m, y_m, z_m = layout.point_m(layout.middle_m)
    away_m = VIEW_SPANS * layout.span_m
    eye_m = x_m, y_m - away_m * math.cos(VIEW_PITCH_RAD), z_m + away_m * math.sin(VIEW_PITCH_RAD)
    view = _add_plugin(gui, "MinimalScene", state="docked")
    fill(view, engine="ogre2", scene="scene", ambient_light=(0.5, 0.5, 0.5))
    add(view, "camera_pose", (*eye_m, 0.0, VIEW_PITCH_RAD + 0.12, math.pi / 2))
    fill(add(view, "camera_clip"), near=0.25, far=20 * layout.span_m)
    for name in UNSEEN_PLUGINS:
        _add_plugin(gui, name, width=5, height=5)
    control = _add_plugin(gui, "WorldControl", "left", width=180, height=72, z=1)
    fill(control, play_pause="true", step="true", start_paused="true", use_event="true")
    stats = _add_plugin(gui, "WorldStats", "right", width=290, height=110, z=1)
    fill(stats, sim_time="true", real_time="true", real_time_factor="true")


def _add_plugin(
    gui: Element, name: str, corner: str = "", state: str = "floating", **sizes: int
) -> Element:
    plugin = add(gui, "plugin", filename=name, name=name)
    card = add(plugin, "gz-gui")
    add(card, "title", name)
    add(card, "property", "false", key="showTitleBar", type="bool")
    add(card, "property", state, key="state", type="string")
    for key, size in sizes.items():
        add(card, "property", size, key=key, type="double")
    if corner:
        anchors = add(card, "anchors", target="MinimalScene")
        for side in (corner, "bottom"):
            add(anchors, "line", own=side, target=side)
    return plugin


class Lamps:
    """Covers a node's lamp with a marker of another colour. `gz` sends it, as no bridge does."""

    def __init__(self, world: World, program: str) -> None:
        self._world, self._program, self._layout = world, program, WorldLayout(world.scenario)
        self._shown = np.full(len(world.scenario.field), "", dtype=object)
        self._call: tuple[subprocess.Popen[bytes], dict[int, str]] | None = None

    def colours(self) -> np.ndarray:
        world, nodes = self._world, self._world.nodes
        colours = np.where(nodes.energy_j < LOW_FRACTION * nodes.capacity_j, LOW, WELL)
        colours[nodes.energy_j <= 0] = EMPTY
        for member in world.members.values():
            if member.recorder.stops and member.recorder.charged_until_s == world.time_s:
                colours[world.scenario.field.index[member.recorder.stops[-1].node]] = CHARGING
        return colours

    def refresh(self) -> None:
        """Never waits. What the window did not take, as while it opens, is sent again."""
        if self._call:
            process, sent = self._call
            if process.poll() is None:
                return
            if b"data: true" in process.communicate()[0]:
                self._shown[list(sent)] = list(sent.values())
            self._call = None
        colours = self.colours()
        rows = np.flatnonzero(colours != self._shown)[:LAMPS_AT_ONCE].tolist()
        if changes := {row: str(colours[row]) for row in rows}:
            command = [self._program, "service", "-s", "/marker_array", "--timeout", "5000"]
            command += ["--reqtype", "gz.msgs.Marker_V", "--reptype", "gz.msgs.Boolean", "--req"]
            command.append(" ".join(self._marker(*change) for change in changes.items()))
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            self._call = process, changes

    def _marker(self, row: int, colour: str) -> str:
        at_m = self._world.scenario.field.xy_m[row].tolist()
        x_m, y_m, z_m = self._layout.point_m(at_m, self._layout.pole_m)
        size_m = self._layout.mark_m * (3.2 if colour == CHARGING else 2.2)
        paint = "{{r: {} g: {} b: {} a: {}}}".format(*rgba(colour))
        return (
            f'marker {{ns: "lamps" id: {row + 1} action: ADD_MODIFY type: SPHERE'
            f" pose {{position {{x: {x_m} y: {y_m} z: {z_m}}}}}"
            f" scale {{x: {size_m} y: {size_m} z: {size_m}}}"
            f" material {{ambient {paint} diffuse {paint}}}}}"
        )
