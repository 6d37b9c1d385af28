"""A real base's links to the outside: reports from a gateway, and alerts to its owner."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_common.wire import Refused
from wrsn_planner.base.alerts import AlertSender, service_at
from wrsn_planner.base.uplinks import News, Uplink, UplinkReader
from wrsn_planner.model.scenario import Scenario
from wrsn_planner.planner import Planner

if TYPE_CHECKING:
    from wrsn_planner.gateway.client import GatewayClient


def tell(planner: Planner, news: Iterable[News], now_s: float) -> None:
    for item in news:
        if isinstance(item, Uplink):
            planner.report(**item._asdict())
        elif isinstance(item, Refused):
            planner.refuse(item, now_s)
        else:
            planner.note(now_s, "warning", item)


class OutsideLinks:
    """A library is imported only if the scenario uses it. Raises InputError."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self._folder = folder
        self.alerts = AlertSender(scenario.name, folder)
        self._client: GatewayClient | None = None
        self._link_trouble: str | None = None if scenario.link else ""
        self.follow(scenario)

    @staticmethod
    def check(scenario: Scenario) -> None:
        """Raises now what `follow` would."""
        for number, address in enumerate(scenario.alerts):
            service_at(address, number)
        if scenario.gateway:
            from wrsn_planner.gateway.client import GatewayClient

            GatewayClient(scenario.gateway, "unused")
        if scenario.link:
            from wrsn_common.mqtt.transport import transport_to

            transport_to(scenario.link, "unused")

    def follow(self, scenario: Scenario) -> None:
        """Links that are the same stay up."""
        self.alerts.follow(scenario.alerts)
        if self._client and scenario.gateway and self._client.gateway.link == scenario.gateway.link:
            self._reader.follow(scenario)
            return
        self._close_client()
        if scenario.gateway:
            from wrsn_common.mqtt.connection import client_id
            from wrsn_planner.gateway.client import GatewayClient

            self._client = GatewayClient(scenario.gateway, client_id(self._folder.resolve()))
            self._reader: UplinkReader = UplinkReader(scenario)
            self._client.start(scenario.gateway.topics)

    def note_link_trouble(self, trouble: str | None) -> None:
        """That of the connection to the vehicles, from whichever process has it."""
        self._link_trouble = trouble

    def give_news(self, planner: Planner, now_s: float) -> None:
        """The gateway's reports, and which links are down."""
        client = self._client
        if client:
            for _, message, is_retained in client.take():
                tell(planner, self._reader.read(message, now_s, is_retained), now_s)
            tell(planner, self._reader.statuses(now_s), now_s)
        causes = {"broker_lost": client.trouble if client else "", "link_lost": self._link_trouble}
        for kind, cause in causes.items():
            if cause is not None:
                planner.set_trouble(kind, [cause] if cause else [], now_s)
        planner.set_trouble("alerts_failing", self.alerts.failing, now_s)

    def close(self) -> None:
        self.alerts.close()
        self._close_client()

    def _close_client(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
