import logging
import re
import socket
import stat

import pytest

from avartan.workbench.server.main import listen

NO_TOKEN = {"Authorization": None, "Accept": "text/html"}


def test_every_route_needs_the_token(client, add):
    add()
    routes = client.workbench.app(token="").app.routes
    assert len(routes) >= 16
    wrong = [None, "token ", "token " + "0" * 48, f"token {client.token[:-1]}", "token é", client.token]
    for route in routes:
        for method in route.methods - {"HEAD"}:
            for value in wrong:
                reply = client.send(method, route.path, headers={"Authorization": value}, path="loop.wav")
                assert "token" in reply.refusal(403)
    assert client.get("/nowhere", headers=NO_TOKEN, token="é").status == 403
    assert client.get("/nowhere").refusal(404) == "not found"


def test_the_address_sets_a_cookie_and_drops_the_token(client):
    reply = client.get("/recording", headers=NO_TOKEN, path="a b&c.wav", token=client.token)
    assert (reply.status, reply.headers["Location"]) == (303, "/recording?path=a%20b%26c.wav")
    cookie, *attributes = reply.headers["Set-Cookie"].lower().split("; ")
    assert {"httponly", "samesite=strict"} <= set(attributes) and client.token not in cookie
    assert client.get("/", headers=NO_TOKEN | {"Cookie": cookie}).status == 200
    assert client.get("/", headers=NO_TOKEN | {"Cookie": cookie[:-1]}).status == 403


def test_a_script_that_keeps_no_cookies_can_open_the_address(client):
    reply = client.get("/", headers={"Authorization": None}, token=client.token)
    assert reply.status == 200 and reply.body == client.get("/").body


def test_two_servers_have_their_own_tokens_and_cookies(start):
    first, second = start(), start()
    cookies = [
        each.get("/", token=each.token).headers["Set-Cookie"].split(";")[0] for each in (first, second)
    ]
    assert cookies[0].split("=")[0] != cookies[1].split("=")[0]
    assert second.get("/", headers=NO_TOKEN | {"Cookie": cookies[0]}).status == 403
    assert second.get("/", headers=NO_TOKEN, token=first.token).status == 403


def test_a_link_from_elsewhere_goes_on_by_a_page_so_that_the_cookie_is_sent(client):
    reply = client.get(
        "/", headers=NO_TOKEN | {"Sec-Fetch-Site": "cross-site"}, token=client.token, x='"><b>'
    )
    assert reply.status == 200 and "Set-Cookie" in reply.headers
    assert re.search(r'url=(.*?)"', reply.body.decode())[1] == "/?x=%22%3E%3Cb%3E"


def test_a_foreign_host_or_origin_is_refused_even_with_the_token(client):
    port = client.port
    hosts = [
        "example.org",
        f"example.org:{port}",
        "127.0.0.1.example.org",
        f"localhost:{port}@example.org",
        "",
    ]
    origins = ["http://example.org", "null", f"http://127.0.0.1:{port + 1}", f"https://127.0.0.1:{port}", ""]
    for name, values in {
        "Host": hosts,
        "Origin": origins,
        "Sec-Fetch-Site": ["cross-site", "same-site"],
    }.items():
        for value in values:
            client.get("/api/jobs", headers={name: value}, token=client.token).refusal(403)
    assert "Set-Cookie" not in client.get("/", headers={"Host": "example.org"}, token=client.token).headers
    for host in (f"127.0.0.1:{port}", f"localhost:{port}", "localhost:9000"):  # the last through `ssh -L`
        own = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert client.get("/api/jobs", headers=own).status == 200


def test_every_kind_of_response_has_the_security_headers(client, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(client.workbench.library, "listing", lambda: 1 / 0)
    replies = [
        client.get("/"),
        client.get("/", headers=NO_TOKEN, token=client.token),
        client.get("/", headers=NO_TOKEN),
        client.get("/nowhere"),
        client.get("/api/recordings", token=client.token),
    ]
    assert [reply.status for reply in replies] == [200, 303, 403, 404, 500]
    assert replies[-1].refusal(500) == "unexpected ZeroDivisionError: division by zero"
    for reply in replies:
        assert reply.headers["X-Frame-Options"] == "DENY"
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        assert reply.headers["Cache-Control"] == "no-store"
        assert reply.headers["Referrer-Policy"] == "no-referrer"
        assert "Access-Control-Allow-Origin" not in reply.headers
    assert client.token not in caplog.text


def test_json_bodies_are_bounded_and_checked(client, add):
    add()
    client.send("POST", "/api/edit", headers={"Content-Length": "70000"}).refusal(413)
    client.send("POST", "/api/edit", iter([b" " * 70_000])).refusal(413)
    for body in (b"", b"[]", b"\xff", b"[" * 60_000):
        assert "JSON object" in client.send("POST", "/api/edit", body).refusal(422)
    for body in ({"path": 1}, {"revision": True}, {"revision": "1"}, {"edit": []}):
        whole = {"path": "loop.wav", "revision": 1, "edit": {"op": "undo"}} | body
        assert repr(*body) in client.post("/api/edit", **whole).refusal(422)


def test_it_listens_on_loopback_alone():
    with listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"
        assert listener.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)


@pytest.mark.parametrize("made_before", [False, True])
def test_the_caches_and_weights_are_private(start, made_before):
    workbench = start().workbench
    if made_before:
        workbench.cache.chmod(0o777)
        workbench = start().workbench
    for path in (workbench.cache, workbench.models.folder):
        assert stat.S_IMODE(path.stat().st_mode) == 0o700
