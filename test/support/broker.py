"""A real MQTT broker and a webhook, both on loopback."""

import getpass
import json
import math
import os
import shutil
import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from paho.mqtt import publish

from support import wait_until

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Broker:
    def __init__(self, folder, *settings):
        if MOSQUITTO is None:
            pytest.skip("mosquitto is not installed")
        self.port, self._config = free_port(), folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        self._config.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))

    def __enter__(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(self._is_up, "the broker")
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.wait()

    def restart(self):
        self.__exit__()
        self.__enter__()

    def publish(self, topic, message, **options):
        payload = message if isinstance(message, bytes) else json.dumps(message)
        publish.single(topic, payload, 1, hostname="127.0.0.1", port=self.port, **options)

    def _is_up(self):
        assert self._process.poll() is None, "the broker has ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        self.messages, self.status, self.longest = [], 200, math.inf
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = hook.status if len(message["message"]) <= hook.longest else 422
                hook.messages += [message] * (status == 200)
                self.send_response(status)
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"json://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def chirpstack(name, time, eui="00000000000000ff", **rest):
    return {
        "deduplicationId": "3ac7",
        "time": time,
        "deviceInfo": {"deviceName": name, "devEui": eui},
    } | rest


def things_stack(name, time, eui="00000000000000FF", **rest):
    ids = {"device_id": name, "dev_eui": eui, "application_ids": {"application_id": "farm"}}
    return {
        "end_device_ids": ids,
        "received_at": time,
        "uplink_message": {"received_at": time} | rest,
    }
