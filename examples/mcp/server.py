"""Lets a language model play one role of a protocol, as an MCP server over stdio.

    python server.py BSPL CUPID ROLE FOLDER

The model gets a tool for each message that the role sends, and `status`. Whatever it tries, only
legal messages go out. They are appended to FOLDER/RECIPIENT.jsonl, and this role reads its own file.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import anyio
import jsonschema
from mcp import types
from mcp.server.lowlevel import Server
from mcp.server.stdio import stdio_server

import tosca_agents as tosca

STATUS = types.Tool(
    name="status",
    description="What you may send now, who owes what by when, and the messages so far.",
    input_schema={"type": "object", "properties": {}, "additionalProperties": False},
)

JSON_TYPES = {
    "integer": {"int", "integer", "long", "bigint"},
    "number": {"number", "numeric", "decimal", "float", "double", "real"},
    "string": {"str", "string", "text"},
    "boolean": {"bool", "boolean"},
}


def property_of(parameter: tosca.Parameter) -> dict[str, str]:
    tags = {tag.lower() for tag in parameter.tags}
    kind = [name for name, spellings in JSON_TYPES.items() if tags & spellings]
    if parameter.adornment == "out":
        description = "A new value of your choice."
    else:
        description = "Says which one you mean." if parameter.is_key else "Leave it out: it is filled in."
    return {"description": description} | ({"type": kind[0]} if kind else {})


def tool_for(schemas: list[tosca.Schema]) -> types.Tool:
    """Schemas that share a name share a tool, which requires only what they all do."""
    carried = [[parameter for parameter in schema.parameters if parameter.adornment != "nil"] for schema in schemas]
    needed = [{one.name for one in parameters if one.is_key or one.adornment == "out"} for parameters in carried]
    return types.Tool(
        name=f"send_{schemas[0].name}",
        description="Sends " + "; or ".join(map(str, schemas)),
        input_schema={
            "type": "object",
            "properties": {one.name: property_of(one) for parameters in carried for one in parameters},
            "required": sorted(set.intersection(*needed)),
            "additionalProperties": False,
        },
    )


class Player:
    def __init__(self, bspl: Path, cupid: Path, role: str, folder: Path) -> None:
        protocol = tosca.Protocol(bspl.read_bytes(), file=str(bspl))
        self.commitments = tosca.Commitments(cupid.read_bytes(), protocol, file=str(cupid))
        self.folder = folder
        self.journal = folder / f"{role}.journal"
        self.journal.touch()
        self.agent = tosca.Agent(tosca.synthesize(self.commitments), role, journal=self.journal.read_bytes())
        self.lines_read = 0
        own: dict[str, list[tosca.Schema]] = {}
        for schema in protocol.schemas:
            if schema.sender == role:
                own.setdefault(schema.name, []).append(schema)
        self.tools = {tool.name: tool for tool in [STATUS, *map(tool_for, own.values())]}

    def call(self, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
        """Raises `ValueError`, with the reason, if the call is not allowed."""
        if name not in self.tools:
            raise ValueError(f"there is no tool `{name}`; there are {', '.join(self.tools)}")
        try:
            jsonschema.validate(arguments, self.tools[name].input_schema)
        except jsonschema.ValidationError as error:
            raise ValueError(f"{error.json_path}: {error.message}") from error
        self.read_mail()
        try:
            if name != STATUS.name:
                self.agent.send(time.time(), name.removeprefix("send_"), arguments)
        finally:
            self.handle_outputs()
        return self.status()

    def read_mail(self) -> None:
        inbox = self.folder / f"{self.agent.role}.jsonl"
        # What follows the last line break is still being written.
        lines = inbox.read_bytes().split(b"\n")[:-1] if inbox.exists() else []
        for line in lines[self.lines_read :]:
            try:
                self.agent.receive(time.time(), tosca.Message.from_json(line))
            except (tosca.Error, tosca.Rejection) as problem:
                print(problem, file=sys.stderr)
        self.lines_read = len(lines)
        self.agent.advance(time.time())

    def handle_outputs(self) -> None:
        for output in self.agent.outputs():
            match output:
                case tosca.Journal(lines):
                    append(self.journal, lines)
                case tosca.Transmit(to, message):
                    append(self.folder / f"{to}.jsonl", message.to_json() + "\n")

    def status(self) -> dict[str, Any]:
        enabled = [
            {"tool": f"send_{draft.message.name}", "known": draft.message.values, "to_choose": draft.unbound}
            for draft in self.agent.enabled()
        ]
        owed = [
            {
                "key": one.key,
                "debtor": one.debtor,
                "creditor": one.creditor,
                "owed": one.owed,
                "deadline": None if one.deadline is None else self.commitments.to_datetime(one.deadline).isoformat(),
                "violated": one.violated,
            }
            for one in self.agent.obligations()
        ]
        return {"enabled": enabled, "owed": owed, "history": [str(message) for message in self.agent.history()]}


def append(path: Path, text: str) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(text)


async def serve(player: Player) -> None:
    async def list_tools(_context: object, _request: object) -> types.ListToolsResult:
        return types.ListToolsResult(tools=list(player.tools.values()))

    async def call_tool(_context: object, request: types.CallToolRequestParams) -> types.CallToolResult:
        try:
            status = player.call(request.name, request.arguments or {})
            # This fails if a peer has sent an integer that is too long for Python to print.
            text = json.dumps(status)
        except ValueError as reason:
            return types.CallToolResult(content=[types.TextContent(text=str(reason))], is_error=True)
        return types.CallToolResult(content=[types.TextContent(text=text)], structured_content=status)

    instructions = f"You play {player.agent.role}. Call `status` to see what you may send and what you owe."
    server: Server[Any] = Server("tosca", instructions=instructions, on_list_tools=list_tools, on_call_tool=call_tool)
    async with stdio_server() as (incoming, outgoing):
        await server.run(incoming, outgoing, server.create_initialization_options())


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    anyio.run(serve, Player(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3], Path(sys.argv[4])))
