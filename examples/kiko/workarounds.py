"""Two things that the `bspl` 1.1.0 adapter cannot send by itself. Its emitter can."""

from bspl.adapter import Adapter
from bspl.adapter.message import Message


async def emit(adapter: Adapter, message: Message) -> None:
    """Sends a message to each of its recipients, without the adapter's checks or history.

    Use it for a sealed forward. The adapter cannot place a message whose key is not the protocol's.
    """
    for role in message.schema.recipients:
        agent = adapter.systems[message.system]["roles"][role]
        copy = Message(message.schema, message.payload, message.meta, dest=adapter.agents[agent][0], adapter=adapter)
        await adapter.emitter.send(copy)


async def send_to_all(adapter: Adapter, message: Message) -> None:
    """The adapter takes the copies for several recipients to be equal, and sends only one.

    So they all go out again, and one recipient gets a repeat, which does no harm.
    """
    await adapter.send(message)
    if adapter.history.is_duplicate(message):
        await emit(adapter, message)
