"""Who speaks next on a link."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar
from enum import IntEnum
from typing import NamedTuple


class Urgency(IntEnum):
    STOP = 1
    OPERATOR = 2
    ROUTINE = 3


_urgency = ContextVar("urgency", default=Urgency.ROUTINE)


@contextmanager
def with_urgency(urgency: Urgency) -> Iterator[None]:
    """Turns that are taken inside go ahead of all less urgent ones that are waiting."""
    token = _urgency.set(urgency)
    try:
        yield
    finally:
        _urgency.reset(token)


class _Waiter(NamedTuple):
    urgency: Urgency
    task: object
    turn: asyncio.Future[None]


class Reservation:
    """Keeps the turns for one task, so that nothing comes between its requests. A more urgent task ends it."""

    def __init__(self, turns: "Turns") -> None:
        self.urgency = _urgency.get()
        self.task = asyncio.current_task()
        self._turns = turns

    @property
    def intact(self) -> bool:
        return self._turns.reservation is self

    @contextmanager
    def for_at_most(self, seconds: float) -> Iterator[None]:
        """Surrounds a wait for something else than the device, which must not keep the link idle for long."""
        timer = asyncio.get_running_loop().call_later(seconds, self._turns.release, self)
        try:
            yield
        finally:
            timer.cancel()


class Turns:
    """A lock that goes to the most urgent waiter, and among equals to the first."""

    def __init__(self) -> None:
        self.reservation: Reservation | None = None
        self._taken = False
        self._waiting: list[_Waiter] = []

    @property
    def busy(self) -> bool:
        return self._taken or self.reservation is not None

    async def __aenter__(self) -> None:
        if not self._taken and self.reservation is None:
            self._taken = True
            return
        turn = asyncio.get_running_loop().create_future()
        self._waiting.append(_Waiter(_urgency.get(), asyncio.current_task(), turn))
        self._give_a_turn()
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                await self.__aexit__()
            raise

    async def __aexit__(self, *exception: object) -> None:
        self._taken = False
        if self._waiting:
            self._give_a_turn()

    @asynccontextmanager
    async def reserved(self) -> AsyncIterator[Reservation]:
        reservation = Reservation(self)
        try:
            async with self:
                self.reservation = reservation
            yield reservation
        finally:
            self.release(reservation)

    def release(self, reservation: Reservation) -> None:
        if reservation.intact:
            self.reservation = None
            self._give_a_turn()

    def _give_a_turn(self) -> None:
        self._waiting = [waiter for waiter in self._waiting if not waiter.turn.done()]
        allowed = list(filter(self._may_go, self._waiting))
        if self._taken or not allowed:
            return
        first = min(allowed, key=lambda waiter: waiter.urgency)
        if self.reservation and self.reservation.task is not first.task:
            self.reservation = None
        self._taken = True
        self._waiting.remove(first)
        first.turn.set_result(None)

    def _may_go(self, waiter: _Waiter) -> bool:
        reservation = self.reservation
        return reservation is None or reservation.task is waiter.task or waiter.urgency < reservation.urgency
