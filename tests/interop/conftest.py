import functools

import pytest
from clients import Curl, Ncclient
from devices import SoftToken, Swtpm
from gateways import Gateway
from netconfd import Netconfd
from product import Server, yangprov


@pytest.fixture
def serve(tmp_path):
    """Starts servers on one state folder. Each must still stop in good order at the end."""
    started = []

    def start(config="", *arguments):
        started.append(Server(tmp_path, config, *arguments))
        return started[-1]

    yield start
    assert [server.stop() for server in started] == [0] * len(started)


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def gateway(tmp_path, serve):
    """Starts gateways on one state folder. Each must still stop in good order at the end."""
    started = []

    def start(config, *arguments):
        started.append(Gateway(tmp_path, config, *arguments))
        return started[-1]

    yield start
    assert [own.stop() for own in started] == [0] * len(started)


@pytest.fixture
def netconfd():
    device = Netconfd()
    yield device
    device.stop()


def connector(kind):
    opened = []

    def connect(*arguments, **options):
        opened.append(kind(*arguments, **options))
        return opened[-1]

    yield connect
    for client in opened:
        client.close()


@pytest.fixture
def ncclient(serve):
    yield from connector(Ncclient)


@pytest.fixture
def curl(serve):
    yield from connector(Curl)


@pytest.fixture(params=["ncclient", "curl-json", "curl-xml"])
def connect(request, ncclient, curl):
    """Runs a test with each real client."""
    name, _, encoding = request.param.partition("-")
    return ncclient if name == "ncclient" else functools.partial(curl, encoding=encoding)


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """Gives the private and public key files for an algorithm."""
    folder = tmp_path_factory.mktemp("keys")

    def pair(algorithm="ES256", name=""):
        path = folder / f"{algorithm}{name}.pem"
        if not path.exists():
            yangprov("keygen", "--out", path, "--alg", algorithm)
        return path, folder / f"{path.name}.pub"

    return pair


@pytest.fixture
def tpm(tmp_path):
    device = Swtpm(tmp_path / "tpm")
    yield device
    device.process.stop()


@pytest.fixture
def token(tmp_path, monkeypatch):
    monkeypatch.setenv("SOFTHSM2_CONF", str(tmp_path / "softhsm2.conf"))
    return SoftToken(tmp_path)
