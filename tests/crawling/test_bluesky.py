"""The example in docs/live.md, against an imitation of Bluesky on loopback."""

import json
import re
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

from conftest import ROOT, facts

FOLLOWS = {
    f"did:{n}": [f"did:{star}" for star in range(30 if n == 100 else 4) if star != n] for n in range(130)
}
FANS = {account: [user for user in FOLLOWS if account in FOLLOWS[user]] for account in FOLLOWS}
GONE = "did:2"
PAGE, TOKENS_LIFE = 10, 9  # so a token never lasts for all of a star's followers


class Bluesky(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.calls += 1
        method, query = urlparse(self.path).path.rpartition(".")[2], parse_qs(urlparse(self.path).query)
        if self.server.calls == 3:
            return self.answer(429, {"error": "RateLimitExceeded"})
        if self.server.calls % 7 == 0:
            return self.answer(502, {"error": "UpstreamFailure"})
        self.server.uses[token := self.headers["Authorization"]] += 1
        if self.server.uses[token] > TOKENS_LIFE:
            return self.answer(400, {"error": "ExpiredToken"})
        if query.get("actor") == [GONE] or len(query.get("actors", [])) > 25:
            return self.answer(400, {"error": "InvalidRequest"})
        if method == "getProfiles":
            profiles = [{"did": each, "followersCount": len(FANS[each])} for each in query["actors"]]
            return self.answer(200, {"profiles": profiles})
        key, lists = {"getFollows": ("follows", FOLLOWS), "getFollowers": ("followers", FANS)}[method]
        accounts, first = lists[query["actor"][0]], int(query.get("cursor", [0])[0])
        cursor = {"cursor": str(first + PAGE)} if first + PAGE < len(accounts) else {}
        return self.answer(200, {key: [{"did": each} for each in accounts[first : first + PAGE]], **cursor})

    def answer(self, status, content):
        self.send_response(status)
        self.send_header("Retry-After", "0")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


def test_the_example_skips_a_gone_account_and_outlasts_its_tokens_and_bad_gateways(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")
    example = {}
    exec(
        re.search(r"(?s)```python\n(import json.*?)```", (ROOT / "docs" / "live.md").read_text())[1], example
    )
    with HTTPServer(("127.0.0.1", 0), Bluesky) as server:
        server.calls, server.uses, address = 0, Counter(), f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            for token in range(12):
                try:
                    graph = example["crawl_bluesky"](address, token, ["did:100"], 4)
                    break
                except example["BlueskyError"] as error:
                    assert error.args == ("ExpiredToken",)
        finally:
            server.shutdown()
    assert facts(graph)[0] == {(fan, star) for star in ("did:0", "did:1", "did:3") for fan in FANS[star]}
    assert token > 3 and not any(file.stat().st_mode & 0o077 for file in tmp_path.iterdir())
