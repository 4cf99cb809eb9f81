"""What probes, proxies and other people's clients expect of HTTP: HEAD, a prefix, and compressed bodies."""

import gzip
import json
import re
import tracemalloc
import zlib
from urllib.parse import urljoin

import httpx
import pytest

import ltcar_env as lt
from planner_service.server import running
from planner_service.settings import MAX_BODY_BYTES

REQUEST = json.dumps({"speed": 30, "radius": 100}).encode()


def bare_deflate(content):
    return zlib.compress(content, wbits=-zlib.MAX_WBITS)


def in_members(content):
    return gzip.compress(content[:10]) + gzip.compress(b"") + gzip.compress(content[10:])


def post(http, content, coding):
    return http.post("/v1/equilibria", content=content, headers={"Content-Encoding": coding})


def test_head_answers_wherever_get_does(http):
    listed = [path for path, methods in http.get("/openapi.json").json()["paths"].items() if "get" in methods]
    assert "/healthz" in listed
    for path in (*listed, "/", "/docs", "/openapi.json", "/metrics", "/page/main.js"):
        head, get = http.head(path), http.get(path)
        assert (head.status_code, head.content) == (200, b""), path
        assert head.headers["content-type"] == get.headers["content-type"]
        assert path == "/metrics" or head.headers["content-length"] == get.headers["content-length"]
        assert path.startswith("/page") or set(http.put(path).headers["allow"].split(", ")) == {"GET", "HEAD"}
    assert http.head("/v1/plan").status_code == 405


def test_a_browser_must_check_its_copy_of_a_script(http):
    assert http.get("/page/main.js").headers["cache-control"] == "no-cache"


def test_every_address_holds_behind_a_prefix(prefixed):
    with httpx.Client(trust_env=False, follow_redirects=True) as http:
        for path in ("", "docs", "docs/"):
            page = http.get(prefixed + path).raise_for_status()
            links = re.findall(r"""(?:href=|src=|url: )["']([^"'#]+)""", page.text)
            assert len(links) >= 4
            assert {http.get(urljoin(str(page.url), link)).status_code for link in links} == {200}
        (server,) = http.get(prefixed + "openapi.json").json()["servers"]
        assert urljoin(prefixed + "openapi.json", server["url"]) == prefixed
        track = http.post(prefixed + "v1/tracks/parse/?name=mine", content="0,0\n50,0\n100,0\n")
        assert track.json()["name"] == "mine"
        assert http.get(prefixed + "nothing/").status_code == 404
    with lt.Client(prefixed.rstrip("/")) as client:
        assert client.healthy()


@pytest.mark.parametrize("padding", [0, 3_000_000])
@pytest.mark.parametrize(
    ("coding", "compress"),
    [
        ("gzip", gzip.compress),
        ("X-GZip", gzip.compress),
        ("identity, gzip", in_members),
        ("gzip", lambda content: gzip.compress(content, compresslevel=0)),
        ("deflate", zlib.compress),
        ("deflate", bare_deflate),
        ("", bytes),
    ],
)
def test_a_compressed_body_gives_the_same_answer(http, coding, compress, padding):
    answer = post(http, compress(b" " * padding + REQUEST), coding)
    assert (answer.status_code, answer.json()) == (200, post(http, REQUEST, "identity").json())


def test_a_compressed_track_file_is_read(http):
    content, headers = gzip.compress(b"0,0\n50,0\n100,0\n"), {"Content-Encoding": "gzip"}
    assert http.post("/v1/tracks/parse", content=content, headers=headers).json()["length"] == pytest.approx(
        100
    )


@pytest.mark.parametrize("coding", ["br", "zstd", "compress", "gzip, gzip", "utf-8"])
def test_other_encodings_get_415(http, coding):
    answer = post(http, REQUEST, coding)
    assert (answer.status_code, answer.headers["accept-encoding"]) == (415, "gzip, deflate")
    assert coding in answer.json()["error"]["message"]


@pytest.mark.parametrize(
    ("coding", "content", "cause"),
    [
        ("gzip", REQUEST, "header"),
        ("gzip", gzip.compress(REQUEST)[:-3], "cut short"),
        ("gzip", gzip.compress(REQUEST)[:-8] + bytes(8), "data check"),
        ("gzip", gzip.compress(b"") * 20_000, "more data"),
        ("deflate", zlib.compress(REQUEST) + b"more", "more data"),
        ("deflate", b"x", "cut short"),
    ],
    ids=range(6),
)
def test_a_broken_compressed_body_names_its_fault(http, coding, content, cause):
    answer = post(http, content, coding)
    assert answer.status_code == 422 and cause in answer.json()["error"]["message"].partition(":")[2]


def test_the_limit_is_on_what_a_body_swells_to(http):
    largest = REQUEST.ljust(MAX_BODY_BYTES)
    assert post(http, zlib.compress(largest), "deflate").status_code == 200
    assert post(http, zlib.compress(largest + b" "), "deflate").status_code == 413


def test_a_bomb_is_not_unpacked_past_the_limit():
    bomb = gzip.compress(bytes(100_000_000)) * 100
    with running() as url, httpx.Client(base_url=url, trust_env=False, timeout=120) as http:
        tracemalloc.start()
        try:
            status = post(http, bomb, "gzip").status_code
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert status == 413 and peak < 3 * MAX_BODY_BYTES
