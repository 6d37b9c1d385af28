"""How smoothly the live page draws as the field grows: python benchmarks/live_page.py

The real server is given a new status four times a second, with every vehicle on the move. Frames
are counted in headless Chromium without a GPU, first untouched and then while the map is zoomed at
every frame, which redraws every node, and while the list of nodes is scrolled. The list is made up,
and comes over a real control socket. Stops are timed while it is fetched without a rest.
"""

import shutil
import tempfile
import threading
import time
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from wrsn_planner.control.channel import ControlServer
from wrsn_planner.control.questions import NextVisit, NodeList, NodeRow
from wrsn_planner.model.field import Field
from wrsn_planner.model.fleet import Fleet
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import FleetStatus, VehicleStatus
from wrsn_planner.reporting.live.server import PageServer
from wrsn_planner.reporting.live.status_cache import StatusCache

CASES = ((100, 4, 1), (1000, 20, 1), (1000, 20, 4), (10_000, 20, 1))
"""Nodes, vehicles, and how many times the browser's processor is slowed."""
OFFLINE = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
FRAME_GAPS_MS = """async (gesture) => {
  const times = [], map = document.getElementById("traffic");
  for (const end = performance.now() + 4000; performance.now() < end; ) {
    times.push(await new Promise(requestAnimationFrame));
    const deltaY = times.length % 2 ? 5 : -5;
    if (gesture === "zooming") map.dispatchEvent(new WheelEvent("wheel", { deltaY }));
    const list = document.getElementById("scroller");
    if (gesture === "scrolling") list.scrollTop = (list.scrollTop + 80) % (list.scrollHeight - 700);
  }
  return times.slice(1).map((time, index) => time - times[index]);
}"""

SLOWEST_MS = """async () => {
  const slowest = async (times, work) => {
    let most = 0;
    for (let done = 0; done < times; done++) {
      await new Promise((resume) => setTimeout(resume, 40));
      const start = performance.now();
      await work(done);
      most = Math.max(most, performance.now() - start);
    }
    return most;
  };
  const get = async (path, request) => (await fetch(path, request)).arrayBuffer();
  const headings = document.querySelectorAll("#headings th");
  const sort = await slowest(14, (done) => (headings[done % 7].click(), headings[0].offsetTop));
  await get("metrics");
  const scrape = await slowest(5, () => get("metrics"));
  let isAsking = true;
  const asking = (async () => { while (isAsking) await get("api/nodes"); })();
  const headers = { "Content-Type": "application/json" }, body = '{"action": "estop"}';
  const stop = await slowest(40, () => get("api/command", { method: "POST", headers, body }));
  isAsking = false;
  await asking;
  return { sort, scrape, stop };
}"""


def field_of(nodes: int, vehicles: int) -> Scenario:
    rng, full_j = np.random.default_rng(0), np.full(nodes, 100.0)
    ids, xy_m = tuple(f"s{row}" for row in range(nodes)), rng.uniform(-500, 500, (nodes, 2))
    field = Field(ids, xy_m, full_j, rng.uniform(20, 100, nodes), np.full(nodes, 0.02))
    return Scenario(field, fleet=Fleet(vehicles=vehicles))


def status_at(scenario: Scenario, time_s: float) -> FleetStatus:
    field, vehicles = scenario.field, []
    for name, start_m in zip(scenario.fleet.names, field.xy_m, strict=False):
        route_m = field.xy_m[np.hypot(*(field.xy_m - start_m).T).argsort()[:25]]
        at_m = route_m[0] * time_s / (time_s + 5)
        vehicles.append(
            VehicleStatus(name=name, mode="travel", position_m=at_m, route_m=route_m, battery=0.5)
        )
    energy_j = field.energy_j - field.power_w * time_s
    return FleetStatus(
        time_s=time_s,
        began_unix_s=1.8e9,
        policy="benchmark",
        activity="running",
        vehicles=vehicles,
        node_energy_j=energy_j.tolist(),
        node_life_s=(energy_j / field.power_w).tolist(),
    )


def list_of(field: Field) -> SimpleNamespace:
    """Written out beforehand: a real planner does that in a process of its own."""
    usual = {"state": "ok", "doubt": 0.03, "power_w": 0.02, "heard_s": 0.0}
    rows = [
        NodeRow(
            id=node,
            share=energy_j / 100,
            life_s=energy_j / 0.02,
            visit=NextVisit(
                stage="planned", time_s=40 * energy_j, vehicle="mv1", reason="it is due"
            ),
            **usual,
        )
        for node, energy_j in zip(field.ids, field.energy_j.tolist(), strict=True)
    ]
    text = NodeList(time_s=0.0, nodes=rows).model_dump_json()
    return SimpleNamespace(model_dump_json=lambda: text)


def consent(*_: object) -> Future:
    reply = Future()
    reply.set_result(SimpleNamespace(accepted=True, message="ok"))
    return reply


def measure(browser: Browser, folder: Path, nodes: int, vehicles: int, slowdown: int) -> str:
    scenario = field_of(nodes, vehicles)
    status_cache, listed, is_done = (
        StatusCache(scenario),
        list_of(scenario.field),
        threading.Event(),
    )

    def play_planner(control: ControlServer) -> None:
        start_s = time.monotonic()
        while not is_done.wait(0.25):
            status_cache.post(status_at(scenario, time.monotonic() - start_s))
            control.serve(lambda _: listed)

    with (
        closing(ControlServer(folder)) as control,
        PageServer(status_cache, consent, folder, "127.0.0.1:0", None) as server,
    ):
        threading.Thread(target=play_planner, args=(control,), daemon=True).start()
        page = browser.new_page(viewport={"width": 1280, "height": 760})
        session = page.context.new_cdp_session(page)
        session.send("Emulation.setCPUThrottlingRate", {"rate": slowdown})
        page.goto(server.url)
        page.wait_for_selector("#link.good")
        gaps_ms = {name: page.evaluate(FRAME_GAPS_MS, name) for name in ("untouched", "zooming")}
        page.get_by_role("link", name="Nodes").click()
        page.wait_for_selector("#rows a")
        gaps_ms["scrolling"] = page.evaluate(FRAME_GAPS_MS, "scrolling")
        slowest_ms = page.evaluate(SLOWEST_MS)
        page.close()
    is_done.set()
    lines = (
        f"{nodes} nodes, {vehicles} vehicles, {slowdown}x slower",
        *(
            f"{name}: {1000 / np.mean(ms):.0f} frames/s, longest {max(ms):.0f} ms"
            for name, ms in gaps_ms.items()
        ),
        *(f"slowest {name}: {ms:.0f} ms" for name, ms in slowest_ms.items()),
    )
    return "\n  ".join(lines)


if __name__ == "__main__":
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        for case in CASES:
            print(measure(chromium, Path(folder), *case), flush=True)
