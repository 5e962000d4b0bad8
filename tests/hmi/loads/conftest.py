import pytest

from tests.support.commands import device, scan, unit, wire  # noqa: F401


@pytest.fixture
def manager(person, committing):
    return person("recipe_manager")
