"""The steps that switch on the weather service, messages, the page, prices and outputs."""

import re
import secrets
import socket
from collections.abc import Callable

from agent.cli.setup.answers import number, one_of, power_kw
from agent.cli.setup.dialogue import NONE, Dialogue, say
from agent.cli.setup.draft import Draft
from agent.drivers.weather.open_meteo import probe
from agent.errors import InputError, PvagentError
from agent.outputs.notifications.notifier import Notifier, send_test_message
from agent.site import Site
from agent.site.plausibility.ratings import export_limit_warnings, price_warnings
from agent.site.section import find_secret
from agent.site.sections.weather import TERMS
from agent.site.sections.web import is_loopback

_NTFY = "ntfy"
_SUMMARIES = ("weekly", "monthly")
_SHORTEST_PASSWORD = 8


def ask_weather(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading(
        "Weather service",
        "Open-Meteo tells how much sun there was and will be. With it pvagent finds smaller losses "
        "on a plant that has no irradiance sensor, and forecasts tomorrow's yield. It is sent the "
        f"place, to about 1 km. {TERMS}",
    )
    is_on = draft.site().weather is not None or dialogue.has("weather-url", "weather-key-file")
    if not dialogue.confirm("Use it?", is_on, "weather"):
        draft.remove("weather")
        return
    draft.document.update("weather", {"source": "open-meteo"})
    if url := dialogue.take("weather-url"):
        draft.document.update("weather", {"url": None if url == NONE else url})
    if key := dialogue.secret("weather-key-file", "API key, only for a paid plan"):
        draft.set_secret("weather", "api_key", key, "weather_api_key")
    _try(dialogue, draft, probe)


def ask_notifications(dialogue: Dialogue, draft: Draft) -> None:
    old = draft.site().notifications
    urls = old.find_urls()
    dialogue.heading(
        "Notifications",
        f"For alerts on your phone, answer {_NTFY}: that makes a private topic for the free ntfy "
        "app. Or give an Apprise URL for e-mail, Telegram, Signal and others, such as "
        "mailtos://USER:PASSWORD@gmail.com."
        + (f" Answer {NONE} to remove the {len(urls)} that you have." if urls else ""),
    )
    added = dialogue.secret("notify-file", "").split() if dialogue.has("notify-file") else []
    if dialogue.has("notify") or not added:
        added.append(dialogue.ask("notify", "Send alerts to (Enter to skip)", _recipient, ""))
    added += map(_recipient, dialogue.take_all("notify"))
    if NONE in added:
        urls = []
    added = [_new_topic() if url == _NTFY else url for url in added if url not in ("", NONE)]
    urls = list(dict.fromkeys(urls + added))
    if urls != old.find_urls():
        draft.set_secret("notifications", "urls", "\n".join(urls), "notification_urls")
        Notifier.check(draft.site())
    if added and dialogue.may_test and dialogue.confirm("Send a test message now?", True):
        _try(dialogue, draft, _send_test_message)
    if urls or dialogue.has("summary"):
        question = f"A summary, so that you know it is alive ({', '.join(_SUMMARIES)} or {NONE})"
        summary = dialogue.optional("summary", question, one_of(_SUMMARIES), old.summary)
        draft.document.update("notifications", {"summary": summary})


def _recipient(text: str) -> str:
    if text.casefold() in ("", _NTFY, NONE):
        return text.casefold()
    if "://" not in text:
        raise InputError(f"Answer {_NTFY}, or a URL; docs/notifications.md has examples.")
    return text


def _new_topic() -> str:
    # Whoever knows a topic's name can read it.
    topic = f"pvagent-{secrets.token_hex(8)}"
    say(f"Install the ntfy app on your phone, and subscribe to the topic {topic}")
    return f"ntfys://{topic}"


def _send_test_message(site: Site) -> str:
    send_test_message(site)
    return "The test message was sent."


def ask_page(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("The status page", "Unless you open it, only this computer can show it.")
    web = draft.site().web
    host, port = web.address
    is_open = not is_loopback(host)
    question = "Open it to phones on your network, with a password?"
    if not dialogue.confirm(question, is_open or dialogue.has("page-password-file"), "open-page"):
        if is_open:
            draft.document.update("web", {"listen": f"127.0.0.1:{port}"})
        return
    if not is_open:
        draft.document.update("web", {"listen": f"0.0.0.0:{port}"})
    has_password = bool(find_secret("web_password", web.password, web.password_file))
    enter = "keeps the old one" if has_password else "makes one up"
    while True:
        password = dialogue.secret("page-password-file", f"Password; Enter {enter}")
        is_short = 0 < len(password) < _SHORTEST_PASSWORD
        if dialogue.accepts("Such a short password is easy to guess." if is_short else None):
            break
    if not (password or has_password):
        password = "-".join(secrets.token_hex(2) for _ in range(4))
        # Without a terminal, the output may end in a log.
        shown = password if dialogue.is_interactive else "in the file web_password"
        say(f"With any user name, the password is {shown}")
    if password:
        draft.set_secret("web", "password", password, "web_password")


def page_address(site: Site) -> str:
    host, port = site.web.address
    if host in ("0.0.0.0", "::"):
        host = f"{socket.gethostname().partition('.')[0]}.local"
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"


def ask_prices(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("Prices", "With them, each loss is given in money too. One price is enough.")
    old = draft.document.keys("tariff")
    if dialogue.has("import-price", "export-price"):
        currency: str | None = dialogue.ask("currency", "Currency", str, old.get("currency"))
    else:
        currency = dialogue.optional("currency", "Currency, such as EUR", str, old.get("currency"))
    if currency is None:
        draft.remove("tariff")
        return
    while True:
        keys = {
            key: dialogue.optional(option, question, number(0, 100_000), old.get(key))
            for key, option, question in (
                ("import_per_kwh", "import-price", f"{currency} that you pay for a kWh"),
                ("export_per_kwh", "export-price", f"{currency} that you get for a kWh fed in"),
            )
        }
        draft.document.update("tariff", {"currency": currency, **keys})
        if dialogue.accepts(next(price_warnings(draft.site()), None)):
            return


def ask_export_limit(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("Export limit", "Energy that a limit at the grid holds back is no fault.")
    old = draft.site().site.export_limit_kw
    while True:
        limit_kw = dialogue.optional("export-limit-kw", "Most kW that may be fed in", power_kw, old)
        draft.document.update("site", {"export_limit_kw": limit_kw})
        if dialogue.accepts(next(export_limit_warnings(draft.site()), None)):
            return


def ask_influxdb(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("InfluxDB", "For dashboards in Grafana. pvagent keeps its own record anyway.")
    old = draft.document.keys("influxdb")
    url = _ask_url(dialogue, draft, "influxdb", "http", 8086)
    if url is None:
        return
    question = "Bucket, for version 2, 3 or Cloud (Enter for version 1)"
    was_bucket = None if dialogue.has("influxdb-database") else old.get("bucket")
    if bucket := dialogue.optional("influxdb-bucket", question, str, was_bucket):
        org = dialogue.optional("influxdb-org", "Organization", str, old.get("org"))
        keys = {"bucket": bucket, "org": org, "database": None, "username": None}
        draft.document.update("influxdb", {"url": url, **keys})
        question = "Token; Enter keeps the old one" if "bucket" in old else "Token"
        if token := dialogue.secret("influxdb-token-file", question):
            draft.set_secret("influxdb", "token", token, "influxdb_token")
    else:
        database = dialogue.ask("influxdb-database", "Database", str, old.get("database", "pv"))
        draft.document.update("influxdb", {"url": url, "database": database, "bucket": None})
        _ask_login(dialogue, draft, "influxdb")
    _try(dialogue, draft, _try_influxdb)


def _try_influxdb(site: Site) -> str:
    from agent.outputs.influxdb.writer import check_connection

    assert site.influxdb
    check_connection(site.influxdb)
    return "InfluxDB accepts writes. `pvagent grafana` writes its dashboards."


def ask_mqtt(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("MQTT", "Home Assistant finds the plant by itself on its broker.")
    if url := _ask_url(dialogue, draft, "mqtt", "mqtt", 1883):
        draft.document.update("mqtt", {"url": url})
        _ask_login(dialogue, draft, "mqtt")
        _try(dialogue, draft, _try_mqtt)


def _try_mqtt(site: Site) -> str:
    from agent.outputs.mqtt.connection import check_connection

    assert site.mqtt
    check_connection(site.mqtt)
    return "The broker accepts the connection."


def _ask_url(dialogue: Dialogue, draft: Draft, section: str, scheme: str, port: int) -> str | None:
    """With no answer, the section is removed. A bare host gets the usual scheme and port."""
    old = draft.document.keys(section).get("url")
    question = (
        f"Address ('{NONE}' switches it off)" if old else f"Its host, or {scheme}://HOST:{port}"
    )

    def completed(text: str) -> str:
        if "://" in text:
            return text
        return f"{scheme}://{text}" + ("" if re.search(r":\d+$", text) else f":{port}")

    url = dialogue.optional(section, question, completed, old)
    if url is None:
        draft.remove(section)
    return url


def _ask_login(dialogue: Dialogue, draft: Draft, section: str) -> None:
    old = draft.document.keys(section).get("username")
    username = dialogue.optional(f"{section}-username", "User name, if it needs one", str, old)
    draft.document.update(section, {"username": username})
    question = "Password; Enter keeps the old one" if old else "Password"
    if username and (password := dialogue.secret(f"{section}-password-file", question)):
        draft.set_secret(section, "password", password, f"{section}_password")


def _try(dialogue: Dialogue, draft: Draft, test: Callable[[Site], str]) -> None:
    """Raises what the test raised, unless the user wants the settings all the same."""
    site = draft.site()
    if not dialogue.may_test:
        return
    try:
        say(test(site))
    except PvagentError as error:
        dialogue.excuse(error)
