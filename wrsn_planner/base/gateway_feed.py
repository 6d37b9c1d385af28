"""Giving a `Planner` what a gateway has heard."""

import hashlib
import socket
from pathlib import Path

from wrsn_common.wire import Refused
from wrsn_planner.base.uplinks import UplinkReader
from wrsn_planner.gateway.client import GatewayClient
from wrsn_planner.gateway.settings import Gateway
from wrsn_planner.model.field import Field
from wrsn_planner.planner import Planner


class GatewayFeed:
    def __init__(self, gateway: Gateway, field: Field, folder: Path) -> None:
        run = f"{socket.gethostname()}:{folder.resolve()}".encode(errors="replace")
        # A broker need not take an id of more than 23 characters.
        self.client = GatewayClient(gateway, f"wrsn{hashlib.sha256(run).hexdigest()[:16]}")
        self.gateway, self.reader = gateway, UplinkReader(gateway, field)
        self.client.start()

    def give(self, planner: Planner, now_s: float) -> None:
        for payload, is_retained in self.client.take():
            try:
                if uplink := self.reader.read(payload, is_retained):
                    node, time_s, soc, voltage_v = uplink
                    planner.report(node, time_s or now_s, soc=soc, voltage_v=voltage_v)
            except Refused as refused:
                planner.refuse(refused, now_s)
        troubles = planner.dispatcher_at(now_s).ledger.troubles
        causes = list(troubles.present["broker_lost"]) or list(filter(None, [self.client.trouble]))
        troubles.set("broker_lost", [] if self.client.is_listening else causes, now_s)
