import asyncio
import inspect
import time


async def eventually(condition, patience=60):
    """Returns the first true result. The patience only ends a test that has already failed."""
    deadline = time.monotonic() + patience
    while True:
        asked_at, result = time.monotonic(), condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        if time.monotonic() > deadline:
            raise AssertionError(f"never came true: {inspect.getsource(condition).strip()}")
        # Asked back to back, a costly question would take the CPU from what is being waited for.
        await asyncio.sleep(min(0.3, 0.03 + 5 * (time.monotonic() - asked_at)))
