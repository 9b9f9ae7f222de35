"""What the manual says of the `bspl` 1.1.0 adapter, checked against it. No packet leaves the process."""

import asyncio
from pathlib import Path

import pytest
from bspl.adapter import Adapter
from bspl.adapter.emitter import Emitter
from bspl.adapter.event import InitEvent
from bspl.adapter.message import Message
from bspl.parsers.bspl import load
from workarounds import emit, send_to_all

import tosca_agents as tosca

EXAMPLES = Path(__file__).parent.parent
OFFER = {"order": 7, "item": "cello", "price": 900}


class Recorder(Emitter):
    def __init__(self):
        super().__init__()
        self.socket.close()
        self.sent = []

    def transmit(self, packet, dest):
        self.sent.append((dest[0], packet))


def synthesize(bspl, cupid, flat=True):
    return tosca.synthesize(tosca.Commitments(cupid, tosca.Protocol(bspl)), flat=flat)


def example(name, flat=True):
    return synthesize(*((EXAMPLES / name / f"{name}.{kind}").read_text() for kind in ("bspl", "cupid")), flat)


def adapter_for(synthesis, role, systems=("one",)):
    """Each agent's address is its role's name."""
    protocol = load(str(synthesis)).protocols[synthesis.name]
    system = {"protocol": protocol, "roles": {one: one.name for one in protocol.roles.values()}}
    agents = {name: [(name, 0)] for name in protocol.roles}
    return Adapter(role, dict.fromkeys(systems, system), agents, emitter=Recorder(), receiver=object())


def message(adapter, name, values, system="one"):
    [schema] = [schema for schema in adapter.messages.values() if name in (schema.name, schema.qualified_name)]
    return Message(schema, dict(values), adapter=adapter, system=system)


@pytest.mark.parametrize("flat", [False, True])
def test_the_role_that_starts_reacts_only_on_flat_output(flat):
    seller = adapter_for(example("escrow", flat), "Seller")
    try:
        asyncio.run(seller.process(InitEvent()))
    except RuntimeError:
        assert not flat
    assert ("offer" in [form.schema.name for form in seller.enabled_messages.messages()]) == flat


@pytest.mark.parametrize(("flat", "count"), [(False, 2), (True, 1)])
def test_a_shared_forward_is_one_schema_only_on_flat_output(flat, count):
    buyer = adapter_for(example("escrow", flat), "Buyer")
    assert [schema.name for schema in buyer.messages.values()].count("fwdBuyerSellerDeposit") == count


def test_a_sealed_forward_needs_the_emitter():
    synthesis = example("flight")
    [forward] = [one for one in synthesis.forwards if one.sealed and one.message == "claim"]
    claim = {"case": 1, "booking": "b", "delay": 200}
    values = {f"{forward.name}ID": "f1"} | {f"{forward.name}_{name}": value for name, value in claim.items()}
    passenger = adapter_for(synthesis, "Passenger")
    asyncio.run(passenger.send(message(passenger, "claim", claim)))
    with pytest.raises(SystemExit):
        asyncio.run(passenger.send(message(passenger, forward.name, values)))
    asyncio.run(emit(passenger, message(passenger, forward.name, values)))
    recipient, datagram = passenger.emitter.sent[-1]
    insurer = tosca.Agent(synthesis, recipient)
    insurer.receive(5, *tosca.Kiko(synthesis, "one").decode(datagram))
    assert insurer.instances()[0].states == {"created": 5}


def test_several_recipients_need_the_emitter():
    bspl = "Call { roles A, B, C  parameters out id key  A -> B, C: call[out id] }"
    caller = adapter_for(synthesize(bspl, "commitment K A to B create call discharge call"), "A")
    asyncio.run(caller.send(message(caller, "call", {"id": 1})))
    assert len(caller.emitter.sent) == 1
    asyncio.run(send_to_all(caller, message(caller, "call", {"id": 2})))
    assert {recipient for recipient, _ in caller.emitter.sent[1:]} == {"B", "C"}


def test_a_datagram_may_mix_systems_and_name_one_by_a_number():
    synthesis = example("escrow")
    seller = adapter_for(synthesis, "Seller", ["one", 2])
    asyncio.run(seller.send(message(seller, "offer", OFFER), message(seller, "offer", OFFER | {"order": 8}, 2)))
    [(_, datagram)] = seller.emitter.sent
    for system, order in [("one", 7), (2, 8)]:
        assert [offer["order"] for offer in tosca.Kiko(synthesis, system).decode(datagram)] == [order]


TWICE = """
Part { roles A, B  parameters in id key, out x  A -> B: note[in id, out x] }
Whole {
  roles A, B
  parameters out id key, out p, out q
  private y, z
  A -> B: open[out id]
  A -> B: ask[in id, out y]
  A -> B: ask[in id, out y]
  A -> B: ask[in id, out z]
  Part(A, B, id, p)
  Part(A, B, id, q)
}"""


@pytest.mark.parametrize("flat", [False, True])
def test_every_name_that_the_adapter_gives_is_understood(flat):
    synthesis = synthesize(TWICE, "commitment K A to B create open discharge ask", flat)
    sender = adapter_for(synthesis, "A")
    for name, schema in sender.messages.items():
        asyncio.run(emit(sender, message(sender, name, dict.fromkeys(schema.parameters, 1))))
        [decoded] = tosca.Kiko(synthesis, "one").decode(sender.emitter.sent[-1][1])
        assert tosca.Agent(synthesis, "B").receive(0, decoded), name
