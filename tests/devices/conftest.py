from contextlib import AsyncExitStack

import pytest

from tests.support.bench import bench_for
from tests.support.clock import FakeClock


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture
async def connect():
    async with AsyncExitStack() as stack:
        yield lambda *args, **kwargs: stack.enter_async_context(bench_for(*args, **kwargs))
