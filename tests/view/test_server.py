"""Who is served."""

from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

ROUTES = ["/", "/page.css", "/page.js", "/plots.js", "/bokeh.js", "/plots.json", "/socket"]
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def status(address, route, query, **headers):
    with closing(HTTPConnection("127.0.0.1", urlsplit(address).port, timeout=60)) as connection:
        connection.request("GET", f"{route}?{query}", headers=headers | (HANDSHAKE if route == "/socket" else {}))
        return connection.getresponse().status


def test_every_route_wants_the_token_and_its_own_host_and_origin(serve):
    address = serve().page
    host, token = urlsplit(address).netloc, urlsplit(address).query
    assert host.startswith("127.0.0.1:") and len(token) > 40
    for route in ROUTES:
        served = 101 if route == "/socket" else 200
        assert status(address, route, token, Origin=f"http://{host}") == served
        assert status(address, route, token, Host="localhost:9000", Origin="http://localhost:9000") == served  # by SSH
        for query in ("", "token=", token[:-1], token + "x", "token=%C3%A9", "token=%FF"):
            assert status(address, route, query) == 403
        for origin in ("http://other.example", "http://127.0.0.1:1", "null"):
            assert status(address, route, token, Origin=origin) == 403
        for name in ("other.example", "127.0.0.1.other.example"):
            assert status(address, route, token, Host=name, Origin=f"http://{name}") == 403
    for route in ("/stack.yaml", "/../server.py"):
        assert (status(address, route, ""), status(address, route, token)) == (403, 404)


def test_the_address_for_starting_a_browser_serves_once(serve):
    once = serve().once
    query = urlsplit(once).query
    assert [status(once, route, query) for route in ("/socket", "/", "/")] == [403, 302, 403]
