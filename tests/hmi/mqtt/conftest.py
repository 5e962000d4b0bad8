import pytest

from tests.support.mqtt import make_certificates


@pytest.fixture(scope="session")
def pems(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def save(as_role):
    """Fills in the settings page as an admin."""

    def post(**fields):
        usual = {"enabled": "on", "host": "127.0.0.1", "port": 1883, "prefix": "ondo", "client_id": "ondo1"}
        return as_role("admin").post("/settings/mqtt/", usual | fields)

    return post
