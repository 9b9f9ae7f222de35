"""The escrow's buyer, on the `bspl` package's adapter. `main.rs` starts it.

Arguments: the synthesized BSPL, its top protocol's name, and ROLE=PORT for each other role.
It prints its own port once it is listening.
"""

import asyncio
import socket
import sys

from bspl.adapter import Adapter
from bspl.adapter.message import Message
from bspl.parsers.bspl import load

LOOPBACK = "127.0.0.1"


def free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


async def main(text: str, name: str, *peers: str) -> None:
    protocol = load(text).protocols[name]
    ports = {"Buyer": free_port()} | {role: int(port) for role, port in (peer.split("=") for peer in peers)}
    adapter = Adapter(
        "Buyer",
        systems={"escrow": {"protocol": protocol, "roles": {role: role.name for role in protocol.roles.values()}}},
        agents={role: [(LOOPBACK, port)] for role, port in ports.items()},
    )
    schemas = {schema.name: schema for schema in protocol.messages.values()}
    delivered = asyncio.Event()

    @adapter.reaction(schemas["offer"])
    async def deposit(offer: Message) -> None:
        values = {"order": offer["order"], "price": offer["price"], "funds": offer["price"]}
        await adapter.send(Message(schemas["deposit"], values, adapter=adapter, system="escrow"))

    @adapter.reaction(schemas["deliver"])
    async def accept(delivery: Message) -> None:
        print(f"The Python buyer received {delivery['parcel']}.", flush=True)
        delivered.set()

    await adapter.run()
    print(ports["Buyer"], flush=True)
    await asyncio.wait_for(delivered.wait(), timeout=60)


asyncio.run(main(*sys.argv[1:]))
