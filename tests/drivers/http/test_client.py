"""Logins, certificates, limits and redirects."""

import base64
import hashlib
import json
import threading
import time
from urllib.request import parse_http_list, parse_keqv_list

import pytest

from agent.drivers.http import client
from agent.drivers.http.login import digest
from agent.drivers.registry import connect, warnings
from agent.errors import DeviceError, InputError
from agent.site import Device
from tests.support.web_device import certificate as certificate
from tests.support.web_device import reply, tasmota
from tests.support.web_device import web as web

PAGES = {"/power": {"w": 700}}


@pytest.fixture
def power(web):
    """Polls a server with a profile of one request."""
    path = web.profile('[requests]\nnow = "/power"\n[values]\nac_power_w = "now.w"')

    def poll(server, **keys):
        return web.poller(server, path, **keys).read(0)[0].fields["ac_power_w"]

    poll.profile = path
    return poll


def demanding(header, **challenge):
    return lambda r: None if r.headers["Authorization"] == header else reply("", 401, **challenge)


def test_a_token_comes_from_the_block_a_file_or_the_environment(web, power, monkeypatch):
    server = web.serve(PAGES)
    server.guard = demanding("Bearer abc.def")
    (web.folder / "token").write_text("Bearer abc.\r\ndef\r\n", encoding="utf-8-sig")

    assert power(server, token="abc.def") == power(server, token_file=web.folder / "token") == 700
    monkeypatch.setenv("PVAGENT_DEVICE_ROOF_EAST_TOKEN", "abc.def")
    assert power(server, name="Roof east") == 700
    with pytest.raises(DeviceError, match="wants a login"):
        power(server)
    with pytest.raises(InputError, match="Cannot read the device d token"):
        power(server, token_file=web.folder / "absent")


def test_a_renewed_token_needs_no_restart(web, power):
    server, file = web.serve(PAGES), web.folder / "token"
    server.guard = demanding("Bearer new")
    file.write_text("old")
    poller = web.poller(server, power.profile, token_file=file)

    with pytest.raises(DeviceError, match="refuses the login"):
        poller.read(0)
    file.write_text("new")
    assert poller.read(10)[0].fields["ac_power_w"] == 700


@pytest.mark.parametrize(("days", "told"), [(40, None), (20, "ends on"), (-1, "ended on")])
def test_a_tokens_end_is_told_a_month_ahead(days, told):
    claims = base64.urlsafe_b64encode(json.dumps({"exp": time.time() + days * 86400}).encode())
    token = f"head.{claims.decode().rstrip('=')}.signature"
    found = warnings(Device(name="d", driver="enphase", address="https://127.0.0.1:1", token=token))

    assert [told in one for one in found] == ([True] if told else [])


def test_basic_login(web, power):
    server = web.serve(PAGES)
    server.guard = demanding("Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==", WWW_Authenticate="Basic realm=x")

    assert power(server, username="Aladdin", password="open sesame") == 700  # As in RFC 7617.


@pytest.mark.parametrize(
    ("algorithm", "response"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_the_digest_examples_of_rfc_7616(algorithm, response):
    nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"
    challenge = {"realm": "http-auth@example.org", "qop": "auth", "nonce": nonce}
    cnonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    user = ("Mufasa", "Circle of Life", "/dir/index.html", 1, cnonce)

    assert f'response="{response}"' in digest(challenge | {"algorithm": algorithm}, *user)


def test_digest_login_follows_a_new_nonce(web, power):
    server, nonces = web.serve(PAGES), ["first"]

    def guard(request):
        def sha(*parts):
            return hashlib.sha256(":".join(parts).encode()).hexdigest()

        if header := request.headers["Authorization"]:
            got = parse_keqv_list(parse_http_list(header.removeprefix("Digest ")))
            proof = (nonces[-1], got["nc"], got["cnonce"], "auth", sha("GET", request.path))
            if got["response"] == sha(sha("admin", "shelly", "secret"), *proof):
                return None
        challenge = f'Digest qop="auth", realm="shelly", nonce="{nonces[-1]}", algorithm=SHA-256'
        return reply("", 401, WWW_Authenticate=challenge)

    server.guard = guard
    poller = web.poller(server, power.profile, password="secret")

    assert poller.read(0) and poller.read(10) and len(server.requests) == 3
    nonces.append("second")
    assert poller.read(20)
    with pytest.raises(DeviceError, match="refuses the login"):
        power(server, password="wrong")


@pytest.mark.parametrize("status", [200, 401])
def test_tasmotas_password_goes_in_the_query_and_in_no_message(web, status):
    ((path, page),) = tasmota(ENERGY={"Power": 80}).items()
    server = web.serve({f"{path}&user=admin&password=a%20%26b": page})
    wanted = reply({"WARNING": "Need user=<username>&password=<password>"}, status)
    server.guard = lambda request: None if request.path in server.pages else wanted

    assert web.poller(server, "tasmota", password="a &b").read(0)[0].fields["ac_power_w"] == 80
    with pytest.raises(DeviceError, match="refuses the login") as refusal:
        web.poller(server, "tasmota", password="hunter2").read(0)
    assert "hunter2" not in str(refusal.value)


def test_a_self_signed_certificate_is_accepted_only_for_the_device_that_asks(
    web, power, certificate
):
    server = web.serve(PAGES, certificate)
    keys = {"driver": str(power.profile), "address": server.address}
    asks, other = Device(name="a", self_signed=True, **keys), Device(name="b", token="t", **keys)
    ((_, drivers),) = connect([asks, other])

    assert drivers["a"].read(0)[0].fields["ac_power_w"] == 700
    with pytest.raises(DeviceError, match="set self_signed = true"):
        drivers["b"].read(0)
    assert len(server.requests) == 1


def test_a_trusted_certificate_needs_no_setting(web, power, certificate, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    monkeypatch.setattr(client, "_tls", client._tls.__wrapped__)

    assert power(web.serve(PAGES, certificate)) == 700


def test_the_wrong_scheme_is_explained(web, power):
    server = web.serve(PAGES)
    with pytest.raises(DeviceError, match="Cannot open"):
        power(server, address=server.address.replace("http", "https"), timeout_s=0.5, retries=0)


def test_a_redirect_is_followed_only_on_the_same_address(web, power):
    other = web.serve(PAGES)
    server = web.serve({"/new": {"w": 5}})

    def redirected(location):
        server.pages["/power"] = reply("", 302, Location=location)
        return power(server, token="secret")

    assert redirected("/new") == redirected(f"{server.address}/new") == 5
    for location, told in [
        (f"{other.address}/power", "not followed"),
        (f"//localhost:{server.port}/new", "not followed"),
        (f"https://127.0.0.1:{other.port}/power", "Write its address with https"),
        ("/power", "in a circle"),
    ]:
        with pytest.raises(DeviceError, match=told):
            redirected(location)
    assert not other.requests


@pytest.mark.parametrize(
    ("chunks", "told"),
    [
        ([b"HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\n"], "over 1 MB"),
        ([b"HTTP/1.1 200 OK\r\n\r\n", *[b" " * 100_000] * 20], "over 1 MB"),
        ([b"HTTP/1.1 200 OK\r\nX: ", *[b"x", 0.05] * 2000], "does not answer /power in 1 s"),
        ([b'HTTP/1.1 200 OK\r\nContent-Length: 12\r\n\r\n{"w": 7}'], "no whole HTTP reply"),
        ([b"\x00\x01modbus"], "no whole HTTP reply"),
        ([reply("[" * 100_000)], "no JSON"),
        ([reply('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')], "no JSON"),
        ([reply({"w": 7}, 503)], "HTTP 503"),
    ],
)
def test_a_reply_is_limited_in_size_and_time(web, power, chunks, told):
    server = web.serve(PAGES)
    server.send = lambda _: chunks

    with pytest.raises(DeviceError, match=told):
        power(server, timeout_s=1, retries=0)


@pytest.mark.parametrize(
    "whole",
    [
        b'HTTP/1.0 200 OK\n\n{"w": 700}',
        b'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n9\r\n{"w":700}\r\n0\r\n\r\n',
        b'HTTP/1.1 200 OK\r\nDate: soon\r\n\r\n\xef\xbb\xbf{"name": "S\xfcd\t", "w": "700.0"}\0',
    ],
)
def test_replies_as_small_devices_send_them(web, power, whole):
    assert power(web.serve({"/power": whole})) == 700


def test_stopping_ends_a_long_wait(web, power):
    server = web.serve(PAGES)
    server.send = lambda _: [b"HTTP/1.1 200 OK\r\nX: ", *[b"x", 0.05] * 2000]
    device = Device(name="d", driver=str(power.profile), address=server.address, timeout_s=60)
    ((link, drivers),) = connect([device])
    threading.Timer(0.1, link.stopping.set).start()

    with pytest.raises(DeviceError, match="stopping"):
        drivers["d"].read(0)
