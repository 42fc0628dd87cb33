"""Tokens and TLS, with real certificates."""

import ipaddress
import socket
from datetime import UTC, datetime, timedelta

import grpc
import psutil
import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from grpc_health.v1 import health_pb2, health_pb2_grpc

import asktell
from asktell_server.access import Access, resolves_to_loopback
from asktell_server.rpc import SERVICE
from harness import Server, cli

TOKEN = "correct-horse-battery"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("guarded"), env={"ASKTELL_TOKEN": TOKEN}) as running:
        yield running


@pytest.mark.parametrize("metadata", [(), [("authorization", "Bearer wrong")], [("authorization", TOKEN)]])
def test_the_token_covers_every_call_but_health(guarded, metadata):
    routes = [f"/{SERVICE.full_name}/{method.name}" for method in SERVICE.methods]
    with grpc.insecure_channel(guarded.address) as channel:
        for route in [*routes, "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"]:
            with pytest.raises(grpc.RpcError) as refusal:
                next(channel.unary_stream(route)(b"", metadata=metadata))
            assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), metadata=metadata)
        assert answer.status == answer.SERVING


def test_the_token_admits_and_stays_out_of_sight(guarded, tmp_path):
    with pytest.raises(asktell.AsktellError, match="needs a token.*ASKTELL_TOKEN"):
        asktell.connect(guarded.address, timeout=60)
    (tmp_path / "model.py").write_text(
        "import os, psutil\n"
        f"def f(x): return float({TOKEN!r} in str([os.environ, psutil.Process().cmdline()]))\n"
    )
    with asktell.connect(guarded.address, token=TOKEN, timeout=60) as client:
        study = client.create_study("s", bounds=[(0, 1)], algorithm="random", budget=2)
        where = {"ASKTELL_TOKEN": TOKEN, "ASKTELL_SERVER": guarded.address}
        cli("work", "s", "--python", "model:f", cwd=tmp_path, env=where)
        assert [trial.value for trial in study.trials()] == [0, 0]
    assert TOKEN not in guarded.log + str(psutil.Process(guarded.process.pid).cmdline())


def test_listening_beyond_loopback_needs_a_token_or_insecure():
    for address in ("127.0.0.1:1", "localhost:1", "[::1]:1"):
        assert not Access().for_addresses(address).token
    for address in ("0.0.0.0:1", "[::]:1", "login-node:1"):
        assert len(Access().for_addresses("127.0.0.1:1", address).token) >= 32
        assert not Access(insecure=True).for_addresses(address).token
        assert Access("mine").for_addresses(address).token == "mine"


@pytest.mark.parametrize("is_mutual", [False, True])
def test_tls(tmp_path, is_mutual):
    def pem(name, blob):
        blob.write_to_path(tmp_path / name)
        return tmp_path / name

    def issue(name, authority):
        issued = authority.issue_cert("127.0.0.1")
        return pem(f"{name}.crt", issued.cert_chain_pems[0]), pem(f"{name}.key", issued.private_key_pem)

    ours, stranger = trustme.CA(), trustme.CA()
    ca, (certificate, key) = pem("ca.pem", ours.cert_pem), issue("server", ours)
    member = issue("member", ours)
    flags = ["--tls-cert", certificate, "--tls-key", key, *(["--tls-client-ca", ca] if is_mutual else [])]
    refused = [None, asktell.Tls(pem("stranger.pem", stranger.cert_pem), *member)]
    refused += [asktell.Tls(ca), asktell.Tls(ca, *issue("outsider", stranger))] if is_mutual else []
    with Server(tmp_path, *flags) as server:
        files = zip(("CA", "CERT", "KEY"), [ca, *member] if is_mutual else [ca], strict=False)
        assert (
            cli(
                "list",
                "--json",
                "--server",
                server.address,
                env={f"ASKTELL_TLS_{k}": str(v) for k, v in files},
            ).stdout
            == "[]\n"
        )
        for tls in refused:
            with pytest.raises(asktell.Unreachable, match="TLS"):
                asktell.connect(server.address, tls=tls, timeout=0.1)
    with pytest.raises(ValueError, match="belong together"):
        Access(certificate=certificate, key=member[1]).for_addresses(server.address)


def self_signed(folder, key):
    algorithm = None if isinstance(key, ed25519.Ed25519PrivateKey) else hashes.SHA256()
    name, now = x509.Name.from_rfc4514_string("CN=test"), datetime.now(UTC)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    (folder / "c.pem").write_bytes(
        builder.add_extension(address, False).sign(key, algorithm).public_bytes(Encoding.PEM)
    )
    (folder / "k.pem").write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    return folder / "c.pem", folder / "k.pem"


@pytest.mark.parametrize(
    "key", [ed25519.Ed25519PrivateKey.generate(), ec.generate_private_key(ec.SECP521R1())]
)
def test_keys_that_grpc_cannot_use_are_refused_at_once(tmp_path, key):
    certificate, key = self_signed(tmp_path, key)
    with pytest.raises(ValueError, match="only RSA keys"):
        Access(certificate=certificate, key=key).for_addresses("127.0.0.1:0")
    with pytest.raises(ValueError, match="only RSA keys"):
        asktell.connect("127.0.0.1:0", tls=asktell.Tls(certificate, certificate, key))


@pytest.mark.parametrize(
    "key", [rsa.generate_private_key(65_537, 2048), ec.generate_private_key(ec.SECP384R1())]
)
def test_without_a_ca_the_systems_authorities_are_trusted(tmp_path, monkeypatch, key):
    certificate, key = self_signed(tmp_path, key)
    monkeypatch.delenv("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", raising=False)
    with Server(tmp_path, "--tls-cert", certificate, "--tls-key", key) as server:
        with pytest.raises(asktell.Unreachable, match="TLS"):
            asktell.connect(server.address, tls=asktell.Tls(), timeout=0.1)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        asktell.connect(server.address, tls=asktell.Tls(), timeout=60).close()


@pytest.mark.parametrize(("found", "expected"), [(["127.0.1.1"], True), (["127.0.1.1", "192.0.2.1"], False)])
def test_a_machines_name_may_stand_for_loopback(monkeypatch, found, expected):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(2, 1, 6, "", (host, 0)) for host in found])
    assert resolves_to_loopback("node17:7420") == expected
