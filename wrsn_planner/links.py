"""A real base's links to the outside: reports from a gateway, and alerts to its owner."""

from pathlib import Path

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Alert
from wrsn_planner.planner import Planner


class Links:
    """A library is imported only if the scenario uses it. Raises InputError."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self._alerts = self._feed = None
        if scenario.alerts:
            from wrsn_planner.alerts import AlertSender

            self._alerts = AlertSender(scenario.alerts, scenario.name)
        if scenario.gateway:
            from wrsn_planner.gateway.feed import GatewayFeed

            self._feed = GatewayFeed(scenario.gateway, scenario.field, folder)

    def before_step(self, planner: Planner, now_s: float) -> None:
        if self._feed:
            self._feed.give(planner, now_s)
        failing = sorted(self._alerts.failing.copy()) if self._alerts else []
        planner.dispatcher_at(now_s).ledger.troubles.set("alerts_failing", failing, now_s)

    def send(self, alert: Alert) -> None:
        if self._alerts:
            self._alerts.send(alert)

    def close(self) -> None:
        if self._feed:
            self._feed.client.close()
