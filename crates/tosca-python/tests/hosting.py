"""What the tests of hosts share."""

import asyncio
import functools
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

import tosca_agents as tosca

T = TypeVar("T")

PARTIES = {"Seller": "shop", "Buyer": "north", "Bank": "bank", "Courier": "van"}
OFFER = {"order": 7, "item": "cello", "price": 900}

PATIENCE = 120
"""No test depends on this many seconds. It only ends one that would hang."""


def on_a_loop(test: Callable[..., Coroutine[Any, Any, None]]) -> Callable[..., None]:
    @functools.wraps(test)
    def run(*arguments: Any, **fixtures: Any) -> None:
        asyncio.run(asyncio.wait_for(test(*arguments, **fixtures), PATIENCE))

    return run


def host(synthesis: tosca.Synthesis, role: str, *site: Any, **options: Any) -> tosca.Host:
    return tosca.Host(synthesis, role, PARTIES[role], *site, **options)


async def until(ask: Callable[[], Awaitable[T]]) -> T:
    """Asks until the answer is true, and gives that."""
    while not (answer := await ask()):
        await asyncio.sleep(0.02)
    return answer


async def turn_with(party: tosca.Host, is_wanted: Callable[[tosca.Turn], object]) -> tosca.Turn:
    """Confirms turns until one is wanted, and gives that one unconfirmed."""
    async for turn in party:
        if is_wanted(turn):
            return turn
        turn.confirm()
    raise AssertionError("the host has stopped")


async def answer(party: tosca.Host, message: str, values: dict[str, Any]) -> tosca.Message:
    """Sends a message as soon as the party may, and gives its draft."""
    turn = await turn_with(party, lambda turn: turn.draft(message))
    draft = turn.draft(message)
    assert draft is not None
    await turn.send(draft, values)
    turn.confirm()
    return draft
