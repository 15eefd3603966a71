"""The [mqtt] section."""

import re
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from agent.site.section import Section, SitePath, find_secret

_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttSection(Section):
    url: str = Field(description="The broker, such as mqtt://127.0.0.1:1883; mqtts:// for TLS")
    username: str | None = Field(None, description="For the broker's login")
    password: SecretStr | None = Field(None, description="For the broker's login")
    password_file: SitePath | None = Field(None, description="A file that holds the password")
    ca_file: SitePath | None = Field(None, description="Certificates to trust for mqtts")
    topic_prefix: str = Field("pvagent", description="Where the figures are published")
    discovery: bool = Field(True, description="Announce the sensors to Home Assistant")
    discovery_prefix: str = Field("homeassistant", description="As set in Home Assistant")
    interval_s: float = Field(10, ge=1, le=120, description="Time between updates")

    @field_validator("url")
    @classmethod
    def _is_mqtt(cls, url: str) -> str:
        # The value is never quoted back, since it may hold a password.
        try:
            parts = urlsplit(url)
            is_valid = parts.scheme in _PORTS and parts.hostname and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid or parts.path.strip("/"):
            raise ValueError("write it as mqtt://HOST:PORT or mqtts://HOST:PORT")
        if "@" in parts.netloc or parts.query:
            raise ValueError("give the login as username and password, not in the url")
        return url.rstrip("/")

    @field_validator("topic_prefix", "discovery_prefix")
    @classmethod
    def _is_a_topic(cls, prefix: str) -> str:
        if not re.fullmatch(r"[^$+#\x00-\x1f]+", prefix.strip("/")):
            raise ValueError("a topic cannot be empty, or hold +, # or $")
        return prefix.strip("/")

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _PORTS[parts.scheme]

    def find_password(self) -> str | None:
        return find_secret("mqtt_password", self.password, self.password_file)
