"""The [influxdb] section."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from agent.site.section import Section, SitePath, find_secret


class InfluxSection(Section):
    url: str = Field(description="Such as http://127.0.0.1:8086")
    database: str | None = Field(None, description="For 1.x")
    retention_policy: str | None = Field(None, description="For 1.x; default: the database's")
    username: str | None = Field(None, description="For 1.x")
    password: SecretStr | None = Field(None, description="For 1.x")
    password_file: SitePath | None = Field(None, description="A file that holds the password")
    org: str | None = Field(None, description="For 2.x and Cloud")
    bucket: str | None = Field(None, description="For 2.x, 3 and Cloud")
    token: SecretStr | None = Field(None, description="For 2.x, 3 and Cloud")
    token_file: SitePath | None = Field(None, description="A file that holds the token")
    ca_file: SitePath | None = Field(None, description="Certificates to trust for https")
    gzip: bool | None = Field(None, description="Compress writes; default: unless on this host")
    timeout_s: float = Field(20, gt=0, description="Wait for one write")
    max_bytes_per_s: int | None = Field(
        None, ge=100, description="Pace of a backlog; 15000 suits a free Cloud plan"
    )

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        # The value is never quoted back, since it may hold a password.
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("write it as http://HOST:PORT or https://HOST")
        if "@" in parts.netloc or parts.query:
            raise ValueError("give credentials as username and password, or token, not in the url")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _names_one_target(self) -> Self:
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give either database (1.x) or bucket (2.x, 3 and Cloud)")
        return self

    def find_password(self) -> str | None:
        return find_secret("influxdb_password", self.password, self.password_file)

    def find_token(self) -> str | None:
        return find_secret("influxdb_token", self.token, self.token_file)
