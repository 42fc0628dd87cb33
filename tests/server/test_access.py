"""Tokens and TLS, with real certificates."""

import grpc
import psutil
import pytest
import trustme
from grpc_health.v1 import health_pb2, health_pb2_grpc

import asktell
from asktell_server.access import Access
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
