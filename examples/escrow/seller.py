import asyncio
from pathlib import Path

import tosca_agents as tosca


async def handle(turn: tosca.Turn) -> None:
    for notice in turn.notices:
        print(notice)
    if (dispatch := turn.draft("dispatch")) and turn.owes("Delivery"):
        await turn.send(dispatch, {"parcel": "case 1"})


async def main() -> None:
    protocol = tosca.Protocol(Path("escrow.bspl").read_text())
    synthesis = tosca.synthesize(tosca.Commitments(Path("escrow.cupid").read_text(), protocol))
    site = tosca.Embedded("journals")
    async with tosca.Host(synthesis, "Seller", "shop", site) as shop:
        parties = {"Seller": "shop", "Buyer": "north", "Bank": "bank", "Courier": "van"}
        await shop.send(parties, "offer", {"order": 7, "item": "cello", "price": 900})
        await shop.serve(handle)


asyncio.run(main())
