"""A real base's links to the outside: reports from a gateway, and alerts to its owner."""

from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_planner.model.scenario import Scenario
from wrsn_planner.model.status import Alert
from wrsn_planner.planner import Planner

if TYPE_CHECKING:
    from wrsn_planner.base.alerts import AlertSender
    from wrsn_planner.base.gateway_feed import GatewayFeed


class Links:
    """A library is imported only if the scenario uses it. Raises InputError."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self._folder = folder
        self._alerts: AlertSender | None = None
        self._feed: GatewayFeed | None = None
        self.follow(scenario)

    @staticmethod
    def check(scenario: Scenario) -> None:
        """Raises now what `follow` would."""
        if scenario.alerts:
            from wrsn_planner.base.alerts import service_at

            for number, address in enumerate(scenario.alerts):
                service_at(address, number)
        if scenario.gateway:
            from wrsn_planner.gateway.client import GatewayClient

            GatewayClient(scenario.gateway, "unused")

    def follow(self, scenario: Scenario) -> None:
        """Links that are the same stay up."""
        if scenario.alerts and not self._alerts:
            from wrsn_planner.base.alerts import AlertSender

            self._alerts = AlertSender(scenario.name, self._folder)
        if self._alerts:
            self._alerts.follow(scenario.alerts)
        if self._feed and self._feed.gateway == scenario.gateway:
            self._feed.reader.follow(scenario.field)
            return
        self._close_feed()
        if scenario.gateway:
            from wrsn_planner.base.gateway_feed import GatewayFeed

            self._feed = GatewayFeed(scenario.gateway, scenario.field, self._folder)

    def before_step(self, planner: Planner, now_s: float) -> None:
        if self._feed:
            self._feed.give(planner, now_s)
        else:
            planner.dispatcher_at(now_s).ledger.troubles.set("broker_lost", [], now_s)
        failing = self._alerts.failing if self._alerts else []
        planner.dispatcher_at(now_s).ledger.troubles.set("alerts_failing", failing, now_s)

    def send(self, alert: Alert) -> None:
        if self._alerts:
            self._alerts.send(alert)

    def close(self) -> None:
        if self._alerts:
            self._alerts.close()
        self._close_feed()

    def _close_feed(self) -> None:
        if self._feed:
            self._feed.client.close()
        self._feed = None
