"""The base's subscription to a network server's uplinks."""

import re
from collections.abc import Iterator

from paho.mqtt.client import topic_matches_sub

from wrsn_common.mqtt.connection import BrokerConnection, Publication
from wrsn_planner.gateway.settings import TOPICS, Gateway

KEEP_ALIVE_S = 30


class GatewayClient(BrokerConnection):
    def __init__(self, gateway: Gateway, client_id: str) -> None:
        super().__init__(gateway, client_id, KEEP_ALIVE_S, is_lasting=True)
        self.gateway = gateway
        # A shared subscription's messages come under their own topics.
        self._filters = [re.sub(r"^\$(share/[^/]+|queue)/", "", each) for each in gateway.topics]

    def take(self) -> Iterator[Publication]:
        """A lasting session keeps the filters of earlier scenarios, and cannot list them."""
        for message in super().take():
            if any(topic_matches_sub(each, message.topic) for each in self._filters):
                yield message
                continue
            for usual in (each for topics in TOPICS.values() for each in topics):
                if topic_matches_sub(usual, message.topic):
                    self._client.unsubscribe(usual)
