"""The [web] and [notifications] sections."""

from ipaddress import ip_address
from typing import Any, Literal
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from agent.errors import InputError
from agent.site.section import Section, SitePath, find_secret


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host_and_port(listen: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{listen}")
        if parts.hostname and parts.port is not None and parts.netloc == listen.replace("@", ""):
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise ValueError("write it as HOST:PORT, such as 127.0.0.1:8080, 0.0.0.0:8080 or [::1]:8080")


class WebSection(Section):
    listen: str = Field(
        "127.0.0.1:8080",
        description="Where the status page listens; any address but loopback needs a password",
    )
    password: SecretStr | None = Field(None, description="The page's password, for any user name")
    password_file: SitePath | None = Field(None, description="A file that holds the password")

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str) -> str:
        _host_and_port(listen)
        return listen

    @property
    def address(self) -> tuple[str, int]:
        return _host_and_port(self.listen)

    def find_password(self) -> str | None:
        """Asked only by what serves the page, since other commands may not see the secret."""
        password = find_secret("web_password", self.password, self.password_file)
        if not password and not is_loopback(self.address[0]):
            raise InputError(
                f"[web] listen: other machines can reach {self.listen}, so the page needs a "
                "password. Set password or password_file in [web], or listen on 127.0.0.1."
            )
        return password or None


class NotificationsSection(Section):
    urls: tuple[SecretStr, ...] = Field((), description="Apprise URLs, such as ntfys://TOPIC")
    urls_file: SitePath | None = Field(None, description="A file that holds the URLs, one a line")
    max_per_hour: int = Field(
        12, ge=1, le=3600, description="Messages to each URL; beyond it, events share a message"
    )
    summary: Literal["weekly", "monthly"] | None = Field(
        None, description="Also send a summary, so that silence is known to mean health"
    )

    @field_validator("urls", mode="before")
    @classmethod
    def _one_url_is_a_list(cls, urls: Any) -> Any:
        return [urls] if isinstance(urls, str) else urls

    def find_urls(self) -> list[str]:
        given = SecretStr("\n".join(url.get_secret_value() for url in self.urls))
        text = find_secret("notification_urls", given, self.urls_file) or ""
        lines = (line.strip() for line in text.splitlines())
        return list(dict.fromkeys(line for line in lines if line and not line.startswith("#")))
