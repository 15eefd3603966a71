"""A real Mosquitto on loopback, and a subscriber that keeps what it hears."""

import getpass
import json
import socket
import subprocess
import threading
import uuid

from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.influxd import free_port, wait_until


class Mosquitto:
    """Keeps its port between stop() and start(), and forgets what was retained.

    `url` takes anyone. `secure_url` needs TLS with `ca_file`, and the login pv with `password`.
    """

    def __init__(self, folder, password=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        settings = [
            f"user {getpass.getuser()}",
            "per_listener_settings true",
            "set_tcp_nodelay true",
            *(self._secure_listener(password) if password else ()),
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
        ]
        (folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")

    def _secure_listener(self, password):
        port, key, logins = free_port(), self.folder / "key.pem", self.folder / "logins"
        self.secure_url, self.ca_file = f"mqtts://127.0.0.1:{port}", self.folder / "ca.pem"
        certify = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
            "-subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
        )
        for command in (
            [*certify.split(), "-keyout", key, "-out", self.ca_file],
            ["mosquitto_passwd", "-c", "-b", logins, "pv", password],
        ):
            subprocess.run(command, check=True, capture_output=True)
        files = [f"certfile {self.ca_file}", f"keyfile {key}", f"password_file {logins}"]
        return [f"listener {port} 127.0.0.1", *files]

    def start(self):
        command = ["mosquitto", "-c", self.folder / "mosquitto.conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_until(self._answers, what="mosquitto")
        return self

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Subscriber:
    """`topics` has the last payload of each topic, less those that were removed."""

    def __init__(self, broker):
        self.topics, self.history, self._echo = {}, [], threading.Event()
        self._echo_topic = f"echo/{uuid.uuid4()}"
        self.client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self.client.on_message = self._hear
        self.client.connect("127.0.0.1", broker.port)
        self.client.subscribe("#")
        self.client.loop_start()
        self.catch_up()

    def _hear(self, _client, _data, message):
        if message.topic == self._echo_topic:
            self._echo.set()
        elif message.payload:
            self.topics[message.topic] = message.payload.decode()
            self.history.append(message.topic)
        else:
            self.topics.pop(message.topic, None)

    def catch_up(self):
        """Returns once all that the broker has taken so far has arrived."""
        self._echo.clear()
        self.client.publish(self._echo_topic, "echo")
        assert self._echo.wait(30)

    def configs(self):
        self.catch_up()
        return {t: json.loads(text) for t, text in self.topics.items() if t.endswith("/config")}

    def entities(self):
        """By device and entity name, the state as Home Assistant's rules would give it."""
        states = {}
        for config in self.configs().values():
            key = config["value_template"].removeprefix("{{ value_json.").removesuffix(" }}")
            is_available = all(self.topics[a["topic"]] == "online" for a in config["availability"])
            value = json.loads(self.topics[config["state_topic"]])[key]
            states[config["device"]["name"], config["name"]] = (
                value if is_available else "unavailable"
            )
        return states

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
