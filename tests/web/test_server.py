import base64
import gzip
import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from agent.errors import InputError, PvagentError
from agent.site.sections.web import WebSection
from agent.web import access
from agent.web import http as small_http
from agent.web import server as server_module
from agent.web.server import StatusServer
from tests.support.influxd import wait_until
from tests.support.logged_site import LOST_STRING, answering, log_ten_days, make_site, store
from tests.support.page import ask


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:

        def start(more="", healthy=lambda: True):
            site = make_site(tmp_path, more)
            log_ten_days(site)
            server = StatusServer(site, answering, healthy)
            server.start()
            stack.callback(server.stop)
            return site, server

        yield start


def connect(server):
    return socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=20)


def basic(login):
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def listening_on(site, listen):
    return site.model_copy(update={"web": WebSection(listen=listen)})


def test_page_and_json_follow_the_record(serve):
    site, server = serve()
    assert b"The plant is all right" in ask(server)[1]
    store(site, alerts=[LOST_STRING])
    status, body, headers = ask(server, "/status.json?fresh=1")
    assert (status, headers.get_content_type()) == (200, "application/json")
    assert json.loads(body)["state"] == "fault"
    assert b"west has probably lost a string" in gzip.decompress(
        ask(server, Accept_Encoding="gzip, br")[1]
    )


def test_a_stalled_agent_fails_healthz_and_is_not_all_right(serve):
    health = [True]
    _, server = serve(healthy=lambda: health[0])
    assert ask(server, "/healthz")[:2] == (200, b"ok\n")
    health[0] = False
    assert ask(server, "/healthz")[0] == 503
    assert json.loads(ask(server, "/status.json")[1])["headline"] == "The data is stale"


def test_its_pages_only_read_and_it_serves_no_files(serve):
    _, server = serve()
    assert ask(server, method="HEAD")[:2] == (200, b"")
    assert [ask(server, method=verb)[0] for verb in ("POST", "PUT", "DELETE")] == [405] * 3
    assert [ask(server, path)[0] for path in ("/site.toml", "/../site.toml")] == [404] * 2
    with connect(server) as client:
        client.sendall(b"\xff\x00\r\n\r\n")
        assert client.recv(100).startswith(b"HTTP/1.1 400")


def test_a_password_guards_all_but_healthz(serve, monkeypatch):
    monkeypatch.setenv("PVAGENT_WEB_PASSWORD", "sön:ne")
    monkeypatch.setattr(access, "PAUSE_S", 0)
    _, server = serve()
    for path in ("/", "/status.json", "/metrics", "/alerts", "/month/2026-06.csv"):
        status, _, headers = ask(server, path)
        assert (status, headers["WWW-Authenticate"][:5]) == (401, "Basic")
        for wrong in (basic("me:sön"), basic("sön:ne"), "Basic !", "Basic é", "Bearer x"):
            assert ask(server, path, Authorization=wrong)[0] == 401
        assert ask(server, path, Authorization=basic("me:sön:ne"), Host="pi.local")[0] == 200
    assert ask(server, "/healthz")[0] == 200


def test_guesses_are_slowed_however_many_come_at_once(serve, monkeypatch, caplog):
    monkeypatch.setattr(access, "PAUSE_S", 0.1)
    _, server = serve('password = "sun"')
    started_s = time.monotonic()
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda n: ask(server, Authorization=basic(f"me:{n}"))[0], range(8))
    assert list(replies) == [401] * 8
    assert ask(server, "/forecast.json", Authorization=basic("me:sun"))[0] == 200
    # Three guesses are free. The other five wait, and so does the right one after them.
    assert time.monotonic() - started_s >= 6 * 0.1
    assert caplog.text.count("Wrong passwords") == 1


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (b"GET /healthz HTTP/1.0\n\n", 200),
        (b"GET / HTTP/1.1\r\nCookie: " + b"x" * 100_000 + b"\r\n\r\n", 431),
        (b"POST /alert/1/note HTTP/1.1\r\nContent-Length: 99999999\r\n\r\n", 413),
        (b"POST /alert/1/note HTTP/1.1\r\nContent-Length: many\r\n\r\n", 400),
    ],
    ids=["bare line feeds", "long head", "long form", "bad length"],
)
def test_an_odd_request_is_answered_at_once(serve, request_bytes, status):
    with connect(serve()[1]) as client:
        client.sendall(request_bytes)
        assert client.recv(100).startswith(b"HTTP/1.1 %d" % status)


def test_without_a_password_only_loopback_names_are_served(serve):
    _, server = serve()
    hosts = ("localhost:9000", "[::1]:8080", "127.0.0.1", "rebound.example", "[")
    assert [ask(server, Host=host)[0] for host in hosts] == [200, 200, 200, 403, 403]


@pytest.mark.parametrize("listen", ["0.0.0.0:8080", "[::]:8080", "pi.local:80"])
def test_another_address_needs_a_password(tmp_path, listen):
    with pytest.raises(InputError, match="needs a password"):
        StatusServer(listening_on(make_site(tmp_path), listen), answering, lambda: True)


def test_a_taken_port_is_a_clear_error_and_is_free_again_after_stop(serve):
    site, first = serve()
    ask(first)
    second = StatusServer(listening_on(site, urlsplit(first.url).netloc), answering, lambda: True)
    with pytest.raises(PvagentError, match=r"Address already in use\. Set \[web\] listen"):
        second.start()
    first.stop()
    second.start()
    assert ask(second)[0] == 200
    second.stop()


def test_an_address_that_is_not_free_at_the_start_is_tried_again(serve, monkeypatch, caplog):
    monkeypatch.setattr(server_module, "RETRY_S", 0.02)
    site, first = serve()
    second = StatusServer(listening_on(site, urlsplit(first.url).netloc), answering, lambda: True)
    assert second.start_or_keep_trying() is None
    time.sleep(0.1)
    first.stop()
    wait_until(lambda: second._server)
    assert ask(second, "/healthz")[0] == 200
    second.stop()
    assert caplog.text.count("cannot listen") == 1


def test_idle_clients_block_nobody_and_cost_no_threads(serve, caplog):
    _, server = serve()
    threads = set(threading.enumerate())
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(server)) for _ in range(small_http.MAX_CLIENTS + 10)]
        idle[-1].sendall(b"GET / HT")
        assert ask(server)[0] == 200
        assert set(threading.enumerate()) <= threads
        assert idle[0].recv(1) == b""
        server.stop()
        assert idle[-2].recv(1) == b""
    assert caplog.text == ""


def test_a_client_that_says_nothing_is_hung_up_on(serve, monkeypatch):
    monkeypatch.setattr(small_http, "_TIME_LIMIT_S", 0.05)
    with connect(serve()[1]) as client:
        assert client.recv(1) == b""


def test_an_unreadable_record_is_a_500_logged_once(serve, caplog):
    site, server = serve()
    assert ask(server)[0] == 200  # Its first look at the history is over, and holds no pages.
    (site.storage.directory / "record.sqlite").write_bytes(b"not a database" * 100)
    assert [ask(server)[0], ask(server)[0], ask(server, "/healthz")[0]] == [500, 500, 200]
    assert len(caplog.records) == 1
