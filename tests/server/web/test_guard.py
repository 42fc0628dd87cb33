"""The token, TLS, and the checks that keep other web sites out."""

import ssl

import pytest
import trustme

from web_harness import SQUARE, Site

DATA = ["/v1/studies", "/v1/status?study=s", "/page/overview?study=s", "/page/sample?study=s", "/metrics"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "rebound.example:80", "Origin": "http://rebound.example:80"},
        {"Host": "localhost.rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
        {"Host": "["},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
    ids=str,
)
def test_another_site_can_neither_read_nor_change(site, name, headers):
    site.post("create", name=name, parameters=SQUARE, algorithm="random")
    answers = [site.send(path, headers=headers) for path in DATA]
    answers.append(site.send("/v1/update", {"study": name, "state": "stopped"}, headers))
    assert {answer.status for answer in answers} == {403}
    assert not any("Access-Control-Allow-Origin" in answer.headers for answer in answers)
    assert site.get("/v1/status", study=name)["state"] == "running"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "localhost:9000", "Origin": "http://localhost:9000"},  # through a tunnel
        {"Host": "[::1]:7421"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},  # a link
    ],
    ids=str,
)
def test_the_user_gets_in(site, headers):
    answer = site.send("/", headers=headers)
    assert answer.status == 200
    assert "script-src 'self';" in answer.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize("path", ["/static/..%2Fapp.py", "/static/../app.py", "/static/absent.js"])
def test_only_the_pages_files_are_served(site, path):
    assert site.send(path).status == 404


def test_the_token_and_tls_cover_http(tmp_path):
    authority = trustme.CA()
    pem, ca = tmp_path / "server.pem", tmp_path / "ca.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(ca)
    anonymous, known = ssl.create_default_context(cafile=ca), ssl.create_default_context(cafile=ca)
    authority.issue_cert("worker.example").configure_cert(known)
    flags = "--tls-cert", pem, "--tls-key", pem, "--tls-client-ca", ca
    with Site(tmp_path, *flags, env={"ASKTELL_TOKEN": "sesame"}) as site:
        assert site.url.startswith("https://")
        for tls in (None, anonymous):
            with pytest.raises(OSError):
                site.send("/", tls=tls)
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            assert {site.send(path, None, headers, known).status for path in DATA} == {401}
            assert site.send("/v1/ask", {"study": "s"}, headers, known).status == 401
        assert site.send("/v1/studies?token=sesame", tls=known).status == 401
        assert site.send("/", tls=known).status == 200
        proxied = {"Authorization": "Bearer sesame", "Host": "lab.example"}
        assert site.send("/v1/studies", None, proxied, known).status == 200
        assert site.send("/v1/studies", None, {"Authorization": "Bearer sesame\0"}, known).status == 400
        site.stop()
        assert "sesame" not in site.log
        assert "Traceback" not in site.log
