import pytest

from tests.support.servers import free_port


@pytest.fixture
def port(monkeypatch):
    """Confines Channel Access to loopback, on ports of its own."""
    port, repeater = free_port(), free_port()
    settings = {
        "CA_AUTO_ADDR_LIST": "NO",
        "CAS_AUTO_BEACON_ADDR_LIST": "NO",
        "CA_SERVER_PORT": port,
        "CAS_SERVER_PORT": port,
    }
    settings |= dict.fromkeys(["CA_ADDR_LIST", "CAS_BEACON_ADDR_LIST", "CAS_INTF_ADDR_LIST"], "127.0.0.1")
    for name, value in (settings | {"CA_REPEATER_PORT": repeater, "CAS_BEACON_PORT": repeater}).items():
        monkeypatch.setenv(f"EPICS_{name}", str(value))
    return port
