import asyncio
import threading

from asgiref.sync import sync_to_async

from hmi.web.request_threads import KeptThreads


async def test_requests_that_overlap_have_a_thread_each_and_later_ones_reuse_them():
    kept, threads, both_inside = KeptThreads(2), [], threading.Barrier(2)

    @sync_to_async
    def request():
        threads.append(threading.current_thread())
        both_inside.wait(timeout=30)

    for _ in range(3):
        await asyncio.gather(kept.run(request), kept.run(request))
    assert (len(threads), len(set(threads)), kept.any_idle) == (6, 2, True)
