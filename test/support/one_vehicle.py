"""One vehicle in the simulated world, given orders by hand."""

from support import scenario_of
from support.in_process_fleet import InProcessFleet
from support.orders import order_for
from wrsn_common.wire import encode

POINTS = [(80, 0), (80, 60), (0, 60), (-50, 20)]
REAL_DRIVE = {"accel_mps2": 2, "turn_rate_radps": 1.5, "dock_s": 2}


class OneVehicle:
    def __init__(self, points=POINTS, fleet=None, charge_s=10.0, scenario=None, **options):
        fleet = {"vehicles": 1} | (fleet or {})
        self.scenario = scenario or scenario_of(points, 20, 0.001, fleet=fleet)
        self.run = InProcessFleet(self.scenario, **options)
        self.mv = self.run.stations["mv1"]
        self.body, self.charge_s = self.mv.body, charge_s
        self.run.run_until(lambda: self.mv.states)

    def make_order(self, order_id=1, slack_s=1000.0):
        charges_s = [(node, self.charge_s) for node in self.scenario.field.ids]
        order = order_for(self.scenario, "mv1", self.run.now_s, charges_s, order_id)
        return revised(order, 0, expires_s=order.stops[-1].expires_s + slack_s)

    def send(self, order=None):
        self.order = order or self.make_order()
        self.tell(encode(self.order, self.run.key))
        return self

    def tell(self, text):
        self.mv.order(text)
        self.run.run_for(0)
        return self.mv.state.refusal and self.mv.state.refusal.code

    def ask(self, action):
        self.mv.request(action)
        self.run.run_for(0)

    def reach(self, mode):
        if mode in ("paused", "fault"):
            self.reach("charge").ask("pause" if mode == "paused" else "estop")
        elif mode != "idle":
            self.send().run.run_until(lambda: self.mv.state.mode == mode)
            self.run.run_for(3)
        assert self.mv.state.mode == mode
        return self

    def finish(self):
        self.run.run_until(lambda: self.mv.state.returned_s is not None)
        assert self.run.is_home("mv1")
        return [(result.outcome, result.reason) for result in self.mv.state.results]

    def stays_put(self, for_s=30):
        at_m = self.body.at_m
        self.run.run_for(for_s)
        return self.body.at_m == at_m


def revised(order, update, **changes):
    stops = tuple(stop.model_copy(update=changes) for stop in order.stops)
    return order.model_copy(update={"update": update, "stops": stops})


ALL_CHARGED = [("charged", "")] * len(POINTS)
