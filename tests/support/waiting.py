import asyncio
import inspect
import time


async def eventually(condition, patience=60):
    """Returns the first true result. The patience only ends a test that has already failed."""
    deadline = time.monotonic() + patience
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        if time.monotonic() > deadline:
            raise AssertionError(f"never came true: {inspect.getsource(condition).strip()}")
        await asyncio.sleep(0.03)
