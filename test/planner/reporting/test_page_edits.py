"""What the monitor's displays do when the field is edited, or a node is taken out of service."""

import dataclasses
import io

import pytest
from rich.console import Console

from support import scenario_of, wait_until
from wrsn_common.errors import InputError
from wrsn_planner.inputs.snapshot import save_scenario
from wrsn_planner.reporting.live.display import StatusDisplay
from wrsn_planner.reporting.live.status_cache import SnapshotWatch, StatusCache
from wrsn_planner.reporting.live.terminal import StatusPanel, status_display


def with_field(scenario, **columns):
    return dataclasses.replace(scenario, field=dataclasses.replace(scenario.field, **columns))


def test_a_status_is_shown_only_against_its_own_table(square, status_of):
    sorted_anew = with_field(square, ids=square.field.ids[::-1])
    old, new = (status_of(table=each.field.digest) for each in (square, sorted_anew))
    cache = StatusCache(square)
    cache.post(old)
    with pytest.raises(ValueError, match="another node table"):
        cache.post(new)
    assert cache.is_table_wrong and cache.latest.status is old
    cache.revise(sorted_anew)
    assert cache.edition.scenario is square
    assert cache.post(old).edition.scenario is square
    assert cache.post(new).edition.scenario is sorted_anew
    assert not cache.is_table_wrong
    with pytest.raises(ValueError, match="of 1 nodes; this scenario has 4"):
        cache.post(status_of(node_energy_j=[1], node_life_s=[1]))


def test_each_edit_is_read_once_and_a_bad_one_does_not_end_the_watch(square, tmp_path):
    path = save_scenario(square, tmp_path)
    watch = SnapshotWatch(tmp_path)
    assert watch.poll() is None and not watch.is_reading
    path.write_text("nodes: gone.csv")
    with pytest.raises(InputError):
        wait_until(watch.poll)
    path.unlink()
    assert watch.poll() is None and not watch.is_reading
    save_scenario(scenario_of([(1, 2)]), tmp_path)
    assert wait_until(watch.poll).field.xy_m.tolist() == [[1, 2]]
    assert watch.poll() is None and not watch.is_reading


def test_the_terminal_does_not_count_a_node_out_of_service_as_dead(square, status_of):
    console = Console(file=io.StringIO(), width=80, _environ={})
    status = status_of(out_of_service=["s1"])
    with status_display(square, console) as show:
        show(status, False)
    console.print(StatusPanel(square).render(status, False, 80))
    for words in ("0 dead, 1 out of service", "x     0  dead", "o     1  out of service"):
        assert words in console.file.getvalue()


def test_a_running_monitor_moves_its_markers_and_its_terminal(square, status_of, tmp_path):
    rclpy = pytest.importorskip("rclpy")
    from std_msgs.msg import String
    from visualization_msgs.msg import Marker, MarkerArray

    from wrsn_common.ros.runtime import LATCHED
    from wrsn_planner.ros.monitor_node import Monitor
    from wrsn_planner.terrain.zones.terrain import ZonedGround

    pond = ZonedGround(((((-60, 20), (-20, 20), (-20, 60), (-60, 60)),),), 1.0)
    save_scenario(dataclasses.replace(square, terrain=pond), tmp_path)
    context, scenes = rclpy.Context(), []
    context.init()
    node = rclpy.create_node("monitor", context=context)
    executor = rclpy.executors.SingleThreadedExecutor(context=context)
    executor.add_node(node)
    console = Console(file=io.StringIO(), _environ={})
    display = StatusDisplay(tmp_path, console, print)
    Monitor(node, display)
    statuses = node.create_publisher(String, "fleet_status", LATCHED)
    node.create_subscription(MarkerArray, "markers", scenes.append, LATCHED)

    def shows(status, nodes_m):
        statuses.publish(String(data=status.model_dump_json()))
        for _ in range(3):
            executor.spin_once(0.02)
        lists = [m.points for scene in scenes[-1:] for m in scene.markers if m.ns == "nodes"]
        return {(point.x, point.y) for points in lists for point in points} == nodes_m

    try:
        status = status_of(table=square.field.digest)
        wait_until(lambda: shows(status, set(map(tuple, square.field.xy_m))), "the square")
        # The same ids, so the status does not tell of this edit.
        moved = with_field(square, xy_m=square.field.xy_m / 2)
        save_scenario(moved, tmp_path)
        wait_until(lambda: shows(status, set(map(tuple, moved.field.xy_m))), "moved nodes")
        assert [m.action for m in scenes[-1].markers if m.ns == "zones"] == [Marker.DELETE]
        pair = scenario_of([(1, 2), (3, 4)])
        save_scenario(pair, tmp_path)
        status = status_of(table=pair.field.digest, node_energy_j=(0, 0), node_life_s=(0, 0))
        wait_until(lambda: shows(status, {(1, 2), (3, 4)}), "two nodes")
        assert "2 dead" in console.file.getvalue().splitlines()[-1]
    finally:
        display.close()
        node.destroy_node()
        context.shutdown()
