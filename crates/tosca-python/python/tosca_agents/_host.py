"""The methods of `Host` that take several steps on the event loop."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from ._native import Host, Turn

_Handler = Callable[[Turn], Awaitable[object]]


async def start(host: Host) -> Host:
    # The launch needs the running loop, which there may not be until this is awaited.
    await host._launch()
    return host


async def next_turn(host: Host) -> Turn | None:
    # Other tasks must get their chance even while there is always a turn ready.
    await asyncio.sleep(0)
    # This is a loop because another task may wait for the same turn, and take it first.
    while (turn := host._take_turn()) is None:
        if not await host._wait_for_turn():
            return None
    return turn


async def next_in_loop(host: Host) -> Turn:
    if turn := await next_turn(host):
        return turn
    raise StopAsyncIteration


async def serve(host: Host, handler: _Handler) -> None:
    if not callable(handler):
        raise TypeError("a handler must be an `async` function that takes a turn")
    tasks: set[asyncio.Task[None]] = set()
    try:
        async for turn in host:
            task = asyncio.create_task(_handle(handler, turn))
            tasks.add(task)
            task.add_done_callback(tasks.discard)
            task.add_done_callback(partial(_fail_if_cancelled, turn))
    finally:
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks)


async def _handle(handler: _Handler, turn: Turn) -> None:
    try:
        await handler(turn)
    except Exception as error:
        turn.fail(error)
    else:
        turn.confirm()


def _fail_if_cancelled(turn: Turn, task: asyncio.Task[None]) -> None:
    """This is not in `_handle`, because a task can be cancelled before it has begun."""
    if task.cancelled():
        turn.fail("it was cancelled")
