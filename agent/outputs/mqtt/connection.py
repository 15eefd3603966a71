"""One connection to an MQTT broker, from its login to its end."""

import ssl
import threading
from contextlib import closing
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from agent.errors import InputError, PvagentError
from agent.site.sections.mqtt import MqttSection

_TIMEOUT_S = 10
# The broker publishes the last will after one and a half times this long without a sign of life.
_KEEPALIVE_S = 60
_WRONG_LOGIN = ("Bad user name or password", "Not authorized")


class BrokerError(PvagentError):
    """The broker is out of reach. Trying again may help."""


class BrokerRefusal(BrokerError):
    """The login or the certificate is refused. A setting has to change."""


def tls_context(settings: MqttSection) -> ssl.SSLContext | None:
    if not settings.uses_tls:
        if settings.ca_file:
            raise InputError("[mqtt] has a ca_file, so its url must begin with mqtts://.")
        return None
    try:
        return ssl.create_default_context(cafile=settings.ca_file)
    except OSError:
        raise InputError(
            f"[mqtt] ca_file: there is no PEM certificate in {settings.ca_file}. Check the path."
        ) from None


class Connection:
    """Raises BrokerError if it cannot be made. It does not come back once it is lost.

    Should it break, the broker publishes `offline` on `availability_topic`.
    """

    def __init__(
        self, settings: MqttSection, client_id: str = "", availability_topic: str = ""
    ) -> None:
        self._settings = settings
        self.home_assistant_started = threading.Event()
        self._answered, self._reason = threading.Event(), ""
        self._last_message: MQTTMessageInfo | None = None
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self._client = client
        client.connect_timeout = _TIMEOUT_S
        client.on_connect = client.on_disconnect = self._on_answer
        client.on_message = self._on_message
        if settings.username:
            client.username_pw_set(settings.username, settings.find_password())
        if context := tls_context(settings):
            client.tls_set_context(context)
        if availability_topic:
            client.will_set(availability_topic, "offline", qos=1, retain=True)
        self._log_in()
        if settings.discovery:
            client.subscribe(f"{settings.discovery_prefix}/status")

    @property
    def is_up(self) -> bool:
        return self._client.is_connected()

    def publish(self, topic: str, payload: str) -> None:
        """Retained, so that an empty payload removes the topic."""
        self._last_message = self._client.publish(topic, payload, qos=1, retain=True)

    def flush(self, timeout_s: float = _TIMEOUT_S) -> None:
        """Raises BrokerError unless the broker has acknowledged all that was published."""
        try:
            if message := self._last_message:
                message.wait_for_publish(timeout_s)
            if not message or message.is_published():
                return
        except (RuntimeError, ValueError):
            pass
        raise BrokerError(f"The MQTT broker at {self._settings.url} has stopped answering.")

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _log_in(self) -> None:
        url = self._settings.url
        try:
            self._client.connect(*self._settings.address, _KEEPALIVE_S)
        except ssl.SSLError as error:
            reason = getattr(error, "verify_message", None) or error.reason
            raise BrokerRefusal(
                f"TLS with the MQTT broker at {url} failed ({reason}). Check url and ca_file."
            ) from None
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise BrokerError(f"The MQTT broker at {url} does not answer: {reason}.") from None
        self._client.loop_start()
        self._answered.wait(_TIMEOUT_S)
        if self.is_up:
            return
        self.close()
        if self._reason in _WRONG_LOGIN:
            raise BrokerRefusal(
                f"The MQTT broker at {url} refuses the login. Check username and password."
            )
        raise BrokerError(
            f"{url} does not answer as an MQTT broker. Check the port, and mqtt:// or mqtts://."
        )

    def _on_answer(
        self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any
    ) -> None:
        self._reason = self._reason or str(code)
        self._answered.set()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        if message.payload == b"online":
            self.home_assistant_started.set()


def check_connection(settings: MqttSection) -> None:
    """Raises PvagentError unless the broker takes the login. Nothing is published."""
    with closing(Connection(settings)):
        pass
