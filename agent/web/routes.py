"""What each address answers."""

import json
import re
from datetime import date
from http import HTTPStatus
from typing import NamedTuple, cast
from urllib.parse import quote, unquote

from agent.errors import InputError, PvagentError
from agent.outputs.prometheus.metrics import CONTENT_TYPE, render_metrics
from agent.storage.decisions import decide, decisions, undo
from agent.storage.notes.power_forecast import latest_forecast
from agent.storage.notes.status import AgentStatus
from agent.web import downloads
from agent.web.data import traces
from agent.web.data.devices import read_devices
from agent.web.data.history import logged_span
from agent.web.http import Request, Response
from agent.web.pages import Pages
from agent.web.views.period import Length, Span, read_month
from agent.web.views.summary import AgentState, Summary, summarise

_DECISION = re.compile(r"/alert/([^/]+)/(accept|snooze|note|undo)")
_DATES = {"day": ("", "2027-01-15"), "month": ("-01", "2027-01"), "year": ("-01-01", "2027")}
_YEARS = range(1970, 2200)
# A page with buttons must not be framed by another site, which could trick a click onto them.
_NOT_IN_A_FRAME = {"X-Frame-Options": "SAMEORIGIN"}


class Agent(NamedTuple):
    status: AgentStatus
    state: AgentState


class _NotFound(Exception):
    """Its text is for the visitor."""


def wrong_method(request: Request) -> Response | None:
    """The operator's decisions are the only writes, and the only use of POST."""
    methods = ("POST",) if _DECISION.fullmatch(request.path) else ("GET", "HEAD")
    if request.method in methods:
        return None
    text = f"This address takes only {methods[0]}.\n"
    return Response(HTTPStatus.METHOD_NOT_ALLOWED, text, headers={"Allow": ", ".join(methods)})


def answer(request: Request, pages: Pages, agent: Agent) -> Response:
    try:
        if match := _DECISION.fullmatch(request.path):
            return _take_decision(request, pages, unquote(match[1]), match[2])
        return _show(request, pages, agent)
    except _NotFound as error:
        page = pages.notice("There is no such page", str(error))
        return Response(HTTPStatus.NOT_FOUND, page, "text/html")


def _show(request: Request, pages: Pages, agent: Agent) -> Response:
    site, record, now_s = pages.site, pages.record, pages.now_s
    match [unquote(part) for part in request.path.removesuffix("/").split("/")[1:]]:
        case []:
            return _html(pages.front(_summary(pages, agent)))
        case ["status.json"]:
            return _json(_summary(pages, agent).to_json())
        case ["metrics"]:
            return Response(HTTPStatus.OK, render_metrics(site, record, agent.status), CONTENT_TYPE)
        case ["forecast.json"]:
            forecast = latest_forecast(record, now_s)
            return _json(forecast.slots(site.zone) if forecast else [])
        case ["day" | "month" | "year" as length]:
            day = _date("day", request.values.get("date", str(pages.today)))
            return _redirect(pages.root + Span.around(cast(Length, length), day).address)
        case ["day" | "month" | "year" as length, text]:
            span = Span.around(cast(Length, length), _date(length, text.removesuffix(".csv")))
            if not text.endswith(".csv"):
                return _html(pages.period(span))
            return _download(downloads.period_csv(site, record, span), "text/csv", text)
        case ["years"]:
            first, last = logged_span(record, site.zone) or (pages.today, pages.today)
            return _html(pages.period(Span("years", first, last)))
        case ["report", text]:
            first = _date("month", text)
            try:
                month = read_month(site, record, first, pages.history)
            except PvagentError as error:
                raise _NotFound(error) from None
            return _download(pages.report(month), "text/html", f"report-{first:%Y-%m}.html")
        case ["device", *name_parts]:
            return _device(request, pages, agent, "/".join(name_parts))
        case ["alerts"]:
            number = request.values.get("page", "1")
            if not re.fullmatch("[1-9][0-9]{0,5}", number):
                raise _NotFound("The pages of alerts are numbered from 1.")
            return Response(HTTPStatus.OK, pages.alerts(int(number)), "text/html", _NOT_IN_A_FRAME)
        case ["alert", alert_id]:
            return _alert(pages, alert_id)
    raise _NotFound("Check the address, or follow one of the links above.")


def _summary(pages: Pages, agent: Agent) -> Summary:
    return summarise(pages.site, pages.record, agent.status, pages.now_s, agent.state)


def _device(request: Request, pages: Pages, agent: Agent, name: str) -> Response:
    site, record = pages.site, pages.record
    devices = read_devices(site, record, agent.status, pages.now_s, agent.state == "running")
    live = next((device for device in devices if device.name == name), None)
    if live is None and name not in {*record.devices("inverter"), *record.devices("daily")}:
        raise _NotFound(f"There is no device named '{name}'. The front page lists them all.")
    day = _date("day", request.values.get("day") or str(traces.latest_day(site, pages.now_s)))
    return _html(pages.device(name, day, live))


def _alert(pages: Pages, alert_id: str, refusal: str = "", note: str = "") -> Response:
    alert = pages.record.alert(alert_id)
    if alert is None:
        raise _NotFound(f"There is no alert '{alert_id}'.")
    status = HTTPStatus.BAD_REQUEST if refusal else HTTPStatus.OK
    return Response(status, pages.alert(alert, refusal, note), "text/html", _NOT_IN_A_FRAME)


def _take_decision(request: Request, pages: Pages, alert_id: str, action: str) -> Response:
    record, now_s, form = pages.record, pages.now_s, request.values
    text = form.get("text", "").strip()
    try:
        if action == "accept":
            decide(record, "accept", alert_id, now_s, text=text)
        elif action == "note":
            decide(record, "note", alert_id, now_s, text=text)
        elif action == "snooze":
            if not re.fullmatch("[0-9]{1,4}", days := form.get("days", "")):
                raise InputError("Say for how many days to snooze.")
            decide(record, "snooze", alert_id, now_s, until_s=now_s + int(days) * 86_400)
        else:
            own = {str(decision.id): decision.id for decision in decisions(record, alert_id)}
            if form.get("decision") not in own:
                raise InputError("There is no such decision, or it has been undone already.")
            undo(record, own[form["decision"]], now_s)
    except InputError as error:
        return _alert(pages, alert_id, str(error), text)
    return _redirect(f"{pages.root}alert/{quote(alert_id, safe='')}")


def _date(length: str, text: str) -> date:
    rest, example = _DATES[length]
    try:
        if len(text) == len(example) and (day := date.fromisoformat(text + rest)).year in _YEARS:
            return day
    except ValueError:
        pass
    raise _NotFound(f"'{text}' is not a {length}. Write it like {example}.")


def _html(page: str) -> Response:
    return Response(HTTPStatus.OK, page, "text/html")


def _json(document: object) -> Response:
    return Response(HTTPStatus.OK, json.dumps(document, allow_nan=False) + "\n", "application/json")


def _redirect(address: str) -> Response:
    return Response(HTTPStatus.SEE_OTHER, "", headers={"Location": address})


def _download(text: str, content_type: str, name: str) -> Response:
    saved_as = {"Content-Disposition": f'attachment; filename="pvagent-{name}"'}
    return Response(HTTPStatus.OK, text, content_type, saved_as)
