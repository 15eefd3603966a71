"""One synchronous write to InfluxDB 1.x, 2.x, 3 or Cloud, and what its answer means."""

import gzip
import re
from contextlib import closing
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal
from urllib.parse import urlsplit

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, SSLError

from agent.errors import InputError, PvagentError
from agent.site.sections.influxdb import InfluxSection
from agent.storage.fields import plain_text

Precision = Literal["ms", "ns"]

_LONGEST_RETRY_AFTER_S = 3600
# Versions differ in the status that comes with these words: 400, 403, 413, 422 or 500.
_TOO_OLD = re.compile(r"(beyond|outside)( of)?( the)? retention")
_CURES = {
    401: "Check the username and password, or the token.",
    403: "Give this user or token the right to write.",
    404: "Create the database or bucket, or correct its name or the url.",
}


class Verdict(Enum):
    STORED = auto()
    TRY_AGAIN = auto()
    MISCONFIGURED = auto()
    TOO_LARGE = auto()
    TOO_OLD = auto()
    BAD_LINES = auto()


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    detail: str = ""
    retry_after_s: float = 0
    dropped: int | None = None
    """How many points the server says that it dropped."""
    lacks_database: bool = False


class InfluxWriter:
    """Never raises for a failed write, and never lets a secret into an answer."""

    def __init__(self, settings: InfluxSection) -> None:
        self._settings = settings
        is_local = urlsplit(settings.url).hostname in ("127.0.0.1", "::1", "localhost")
        self._compress = not is_local if settings.gzip is None else settings.gzip
        self._secret = ""
        self._client: Any = self._connect()

    def _connect(self) -> Any:
        settings = self._settings
        token = settings.find_token()
        use_password = bool(settings.username) or not token
        self._secret = (settings.find_password() if use_password else token) or ""
        if not use_password and not (self._secret.isascii() and self._secret.isprintable()):
            raise InputError(
                "The InfluxDB token holds characters that no token has. Copy it again."
            )
        if settings.ca_file and not settings.ca_file.is_file():
            raise InputError(f"[influxdb] ca_file: there is no file {settings.ca_file}.")
        return InfluxDBClient(
            settings.url,
            token=f"{settings.username}:{self._secret}" if settings.username else token,
            auth_basic=bool(settings.username),
            org=settings.org or "-",
            timeout=round(settings.timeout_s * 1000),
            ssl_ca_cert=str(settings.ca_file) if settings.ca_file else None,
            retries=False,
        )

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def write(self, body: bytes, precision: Precision = "ms") -> Answer:
        """A missing 1.x database is created, if this user may."""
        answer = self._write(body, precision)
        if answer.lacks_database and (name := self._settings.database):
            quoted = name.replace("\\", "\\\\").replace('"', '\\"')
            self._post("/query", {"q": f'CREATE DATABASE "{quoted}"'}, {}, b"")
            answer = self._write(body, precision)
        return answer

    def _write(self, body: bytes, precision: Precision) -> Answer:
        settings = self._settings
        if settings.database:
            path, query = "/write", {"db": settings.database, "rp": settings.retention_policy}
        else:
            path, query = "/api/v2/write", {"bucket": settings.bucket, "org": settings.org}
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._compress:
            body, headers["Content-Encoding"] = gzip.compress(body, 3), "gzip"
        return self._post(path, {**query, "precision": precision}, headers, body)

    def _post(
        self, path: str, query: dict[str, str | None], headers: dict[str, str], body: bytes
    ) -> Answer:
        try:
            self._client = self._client or self._connect()
            response = self._client.api_client.call_api(
                path,
                "POST",
                query_params=[(key, value) for key, value in query.items() if value],
                header_params={"Content-Type": "text/plain", **headers},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            answer = self._judge(response.status, response.data, None)
            response.release_conn()
        except ApiException as error:
            text = error.body or error.reason
            answer = self._judge(error.status or 0, text, getattr(error, "retry_after", None))
        except InputError as error:
            answer = Answer(Verdict.MISCONFIGURED, str(error))
        except SSLError as error:
            answer = self._judge(0, str(error), None)
        except (HTTPError, OSError) as error:
            reason = getattr(error.__cause__, "strerror", None) or type(error).__name__
            answer = Answer(Verdict.TRY_AGAIN, f"{self._settings.url} does not answer: {reason}.")
        if answer.verdict is Verdict.MISCONFIGURED:
            # The next try reads the secret afresh, so a corrected file needs no restart.
            self.close()
        return answer

    def _judge(self, status: int, body: bytes | str | None, retry_after: str | None) -> Answer:
        text = body.decode(errors="replace") if isinstance(body, bytes) else body or ""
        # A page that comes with a 200 is a proxy's or a captive portal's: nothing was stored.
        if status == 204 or (status == 200 and not text.strip()):
            return Answer(Verdict.STORED)
        text = plain_text(text.replace(self._secret, "***") if self._secret else text)
        is_too_old, dropped = _TOO_OLD.search(text), re.search(r"\bdropped=(\d+)", text)
        lacks_database = status == 404 and "database not found" in text
        text = text if len(text) < 300 else f"{text[:200]} ... {text[-80:]}"
        if status == 0:
            return Answer(Verdict.MISCONFIGURED, f"TLS failed ({text}). Check url and ca_file.")
        detail = f"InfluxDB answered {status} ({text})." if text else f"InfluxDB answered {status}."
        if is_too_old:
            return Answer(Verdict.TOO_OLD, detail)
        if status in (400, 422):
            return Answer(Verdict.BAD_LINES, detail, dropped=int(dropped[1]) if dropped else None)
        if status == 413:
            return Answer(Verdict.TOO_LARGE, detail)
        if status in (408, 429) or status >= 500:
            asked_s = int(retry_after) if retry_after and retry_after.isdecimal() else 0
            return Answer(Verdict.TRY_AGAIN, detail, min(asked_s, _LONGEST_RETRY_AFTER_S))
        detail = f"{detail} {_CURES.get(status, 'Check the url.')}"
        return Answer(Verdict.MISCONFIGURED, detail, lacks_database=lacks_database)


def check_connection(settings: InfluxSection) -> None:
    """Raises PvagentError unless InfluxDB would take points. The write that tells has none."""
    with closing(InfluxWriter(settings)) as writer:
        answer = writer.write(b"")
    # 2.x and 3 refuse an empty write, but only after they have accepted the token and the bucket.
    if answer.verdict in (Verdict.TRY_AGAIN, Verdict.MISCONFIGURED):
        raise PvagentError(answer.detail)
