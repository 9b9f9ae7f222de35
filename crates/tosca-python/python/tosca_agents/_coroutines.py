"""Calls between an event loop and the threads on which hosts run."""

import asyncio
import contextvars
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from ._native import Packet

T = TypeVar("T")

_Function = Callable[..., Awaitable[Any]]
_Reply = Callable[[asyncio.Task[Any]], None]


async def call(start: Callable[[], Awaitable[Callable[[], T]]]) -> T:
    """Starts some work on a host's thread, and converts its result once that is here."""
    finish = await start()
    return finish()


class LoopCaller:
    """Lets any thread have a coroutine function awaited on the event loop that made this."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._context = contextvars.copy_context()
        # An event loop does not keep its tasks alive.
        self._tasks: set[asyncio.Task[Any]] = set()

    def __call__(self, function: _Function, arguments: tuple[Any, ...], reply: _Reply) -> None:
        self._loop.call_soon_threadsafe(self._begin, function, arguments, reply, context=self._context)

    def _begin(self, function: _Function, arguments: tuple[Any, ...], reply: _Reply) -> None:
        task = self._loop.create_task(_awaited(function, arguments))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(reply)


async def _awaited(function: _Function, arguments: tuple[Any, ...]) -> Any:
    return await function(*arguments)


def in_batches(transmit: Callable[[str, Packet], object]) -> _Function:
    """Gives a function that transmits many packets in one visit to the event loop."""

    async def transmit_all(batch: list[tuple[str, Packet]]) -> None:
        failure = None
        for to, packet in batch:
            try:
                transmit(to, packet)
            except Exception as error:
                # A peer that cannot be reached must not hold up the packets of the others.
                failure = error
        if failure is not None:
            raise failure

    return transmit_all
