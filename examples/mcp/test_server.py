"""A scripted player uses the server through the `mcp` package's own client."""

import sys
from pathlib import Path

import anyio
from mcp import Client, StdioServerParameters

HERE = Path(__file__).parent
ESCROW = HERE.parent / "escrow"


def client(role, folder):
    arguments = [HERE / "server.py", folder / "typed.bspl", ESCROW / "escrow.cupid", role, folder]
    return Client(StdioServerParameters(command=sys.executable, args=list(map(str, arguments))))


async def refusal(player, tool, **arguments):
    result = await player.call_tool(tool, arguments)
    assert result.is_error
    return result.content[0].text


async def play(folder):
    async with client("Seller", folder) as seller, client("Buyer", folder) as buyer:
        tools = {tool.name: tool.input_schema for tool in (await buyer.list_tools()).tools}
        assert list(tools) == ["status", "send_deposit"]
        assert tools["send_deposit"]["required"] == ["funds", "order"]
        assert tools["send_deposit"]["properties"]["funds"]["type"] == "integer"

        assert "does not know `order`" in await refusal(buyer, "send_deposit", order=7, funds=900)
        await seller.call_tool("send_offer", {"order": 7, "item": "cello", "price": 900})
        [move] = (await buyer.call_tool("status")).structured_content["enabled"]
        assert move == {"tool": "send_deposit", "known": {"order": 7, "price": 900}, "to_choose": ["funds"]}
        assert "not of type 'integer'" in await refusal(buyer, "send_deposit", order=7, funds="plenty")
        assert "another value of `price`" in await refusal(buyer, "send_deposit", order=7, price=1, funds=1)
        assert "no tool" in await refusal(buyer, "send_payout", order=7)
        assert not (folder / "Bank.jsonl").exists()

        await buyer.call_tool("send_deposit", {"order": 7, "funds": 900})
        [owed] = (await seller.call_tool("status")).structured_content["owed"]
        assert (owed["debtor"], owed["violated"]) == ("Seller", False)

    async with client("Buyer", folder) as restarted:
        assert "already knows `funds`" in await refusal(restarted, "send_deposit", order=7, funds=900)


def test_only_legal_calls_go_through(tmp_path):
    (tmp_path / "typed.bspl").write_text((ESCROW / "escrow.bspl").read_text().replace("out funds,", "out funds: int,"))
    anyio.run(play, tmp_path)
