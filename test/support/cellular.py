"""A rover behind a radio and its carrier's NAT, and a site with a broker: three namespaces."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from support import wait_until
from support.broker import MOSQUITTO

SITE, CARRIER, MAST, MODEM = "192.0.2.1", "192.0.2.2", "100.64.0.1", "100.64.0.2"
NAT = "table ip nat { chain out { type nat hook postrouting priority 100; masquerade; }; }"
STOCK_DDS = ["env", "-u", "FASTRTPS_DEFAULT_PROFILES_FILE", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"]


def without_ros(folder):
    """The environment of a computer that has none."""
    (folder / "no-ros").mkdir(exist_ok=True)
    (folder / "no-ros" / "rclpy.py").write_text("raise ImportError('this computer has no ROS')")
    return {"PYTHONPATH": str(folder / "no-ros")}


class Cellular(ExitStack):
    """The broker wants TLS and a password. `link` is the section that reaches it."""

    def __init__(self, folder):
        super().__init__()
        has_tools = MOSQUITTO and all(map(shutil.which, ("ip", "nft", "openssl")))
        if os.geteuid() or not (has_tools and Path("/dev/net/tun").exists()):
            pytest.skip("it needs root, TUN, iproute2, nftables, openssl and mosquitto")
        self._folder = folder
        self.link = {"mqtt": f"mqtts://{SITE}", "ca_file": str(folder / "tls.pem")}
        self.link |= {"username": "fleet", "password_file": str(folder / "password")}

    def __enter__(self):
        try:
            self._make_network()
            self._configure_broker()
            self.start_broker()
        except BaseException:
            self.close()
            raise
        return self

    def on(self, host):
        return ["ip", "netns", "exec", self._name(host)]

    def run(self, host, command, text=None):
        words = [*self.on(host), *command.split()]
        return subprocess.run(words, input=text, check=True, text=True, stdout=subprocess.PIPE)

    def set_radio(self, delay_s, loss):
        print(delay_s, loss, file=self._radio.stdin, flush=True)
        self._radio.stdout.readline()

    def set_address(self, address):
        self.run("rover", "ip address flush dev modem")
        self.run("rover", f"ip address add {address}/24 dev modem")
        self.run("rover", "ip route replace default dev modem")

    def modem_bytes(self):
        """Sent and received, with all headers."""
        [modem] = json.loads(self.run("rover", "ip -json -statistics link show modem").stdout)
        return sum(modem["stats64"][way]["bytes"] for way in ("rx", "tx"))

    def start_broker(self):
        log = self._folder / "mosquitto.log"
        with log.open("w") as output:
            command = [*self.on("site"), MOSQUITTO, "-c", self._folder / "mosquitto.conf"]
            self.broker = self._start(command, stderr=output)
        wait_until(lambda: "running" in log.read_text(), "the broker")

    def connections(self):
        """Where each has come from, since the broker started."""
        lines = (self._folder / "mosquitto.log").read_text().splitlines()
        return [line.split()[5].partition(":")[0] for line in lines if "New client" in line]

    def _name(self, host):
        return f"wrsn-{os.getpid()}-{host}"

    def _start(self, command, **how):
        process = self.enter_context(subprocess.Popen(command, **how))
        self.callback(process.kill)
        return process

    def _make_network(self):
        for host in ("rover", "carrier", "site"):
            subprocess.run(["ip", "netns", "add", self._name(host)], check=True)
            self.callback(subprocess.run, ["ip", "netns", "delete", self._name(host)])
            self.run(host, "ip link set lo up")
        command = [*self.on("carrier"), sys.executable, "-I", Path(__file__).with_name("radio.py")]
        self._radio = self._start(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._radio.stdout.readline()
        self.run("carrier", f"ip link set modem netns {self._name('rover')}")
        self.run("carrier", f"ip link add out type veth peer name net netns {self._name('site')}")
        for host, interface, address in (
            ("carrier", "mast", MAST),
            ("carrier", "out", CARRIER),
            ("site", "net", SITE),
            ("rover", "modem", MODEM),
        ):
            self.run(host, f"ip address add {address}/24 dev {interface}")
            self.run(host, f"ip link set dev {interface} up")
        self.set_address(MODEM)
        self.run("carrier", "tee /proc/sys/net/ipv4/ip_forward", "1")
        self.run("carrier", "nft -f -", NAT)

    def _configure_broker(self):
        folder = self._folder
        make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        make += f" -keyout tls.key -out tls.pem -subj /CN=broker -addext subjectAltName=IP:{SITE}"
        for command in (make, "mosquitto_passwd -c -b accounts fleet secret"):
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        (folder / "password").write_text("secret\n")
        files = {"certfile": "tls.pem", "keyfile": "tls.key", "password_file": "accounts"}
        lines = ["user root", "set_tcp_nodelay true", f"listener 8883 {SITE}"]
        lines += [f"{setting} {folder / name}" for setting, name in files.items()]
        (folder / "mosquitto.conf").write_text("\n".join([*lines, ""]))
