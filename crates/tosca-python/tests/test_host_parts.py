"""Hosts with a journal or a transport that is written in Python."""

import asyncio

import pytest
from hosting import OFFER, PARTIES, answer, host, on_a_loop, turn_with, until

import tosca_agents as tosca


class Memory:
    def __init__(self):
        self.text = ""
        self.replacements = 0

    async def read(self):
        return self.text

    async def append(self, text):
        self.text += text

    async def replace(self, text):
        self.text = text
        self.replacements += 1


class Wire:
    """Carries packets as JSON between the hosts that share `inboxes`."""

    def __init__(self, inboxes):
        self.inboxes = inboxes

    async def open(self, inbox):
        self.party = inbox.party
        self.inboxes[inbox.party] = inbox

    def transmit(self, to, packet):
        # This raises unless it is called on the event loop.
        asyncio.get_running_loop()
        self.inboxes[to].deliver(self.party, tosca.Packet.from_json(packet.to_json()))


def alone(synthesis, journal):
    return host(synthesis, "Seller", journal=journal, transport=tosca.InProcess())


@on_a_loop
async def test_hosts_talk_over_a_transport_that_sometimes_raises(synthesis):
    inboxes, warnings = {}, asyncio.Queue()
    shop = host(synthesis, "Seller", journal=Memory(), transport=Wire(inboxes))
    north = host(synthesis, "Buyer", journal=Memory(), transport=Wire(inboxes), on_warning=warnings.put_nowait)
    async with north, shop:
        inbox = inboxes["shop"]
        assert (inbox.party, inbox.role, inbox.protocol) == ("shop", "Seller", synthesis.name)
        closed = asyncio.create_task(inbox.closed())
        await shop.send(PARTIES, "offer", OFFER)
        await answer(north, "deposit", {"funds": 900})
        await turn_with(shop, lambda turn: turn.owes("Delivery"))
        warning = await warnings.get()
        assert warning.kind == "transport" and "KeyError('bank')" in warning.message
        [packet, *_] = await north.undelivered()
        assert not closed.done()
    await closed
    assert not inbox.deliver("north", packet)


@on_a_loop
async def test_a_transport_can_limit_sizes_and_fail_to_open(synthesis):
    wire = Wire({})
    wire.size_limit = 1000
    async with host(synthesis, "Seller", journal=Memory(), transport=wire) as shop:
        with pytest.raises(tosca.Rejection) as rejected:
            await shop.send(PARTIES, "offer", OFFER | {"item": "x" * 1000})
    assert rejected.value.kind == "too-large"
    with pytest.raises(tosca.HostError, match="TypeError") as raised:
        await host(synthesis, "Seller", journal=Memory(), transport=Wire(None)).start()
    assert raised.value.kind == "unavailable"


@on_a_loop
async def test_a_journal_is_appended_to_replaced_and_read_back(synthesis):
    journal = Memory()
    async with alone(synthesis, journal) as shop:
        for order in range(40):
            await shop.send(PARTIES, "offer", OFFER | {"order": order, "item": f"{order}" + "x" * 20_000})
        history = await shop.history()
    assert journal.replacements > 0
    async with alone(synthesis, journal) as shop:
        assert await shop.history() == history


@on_a_loop
async def test_a_send_waits_for_the_journal_and_the_loop_does_not(synthesis):
    writing, written = asyncio.Event(), asyncio.Event()

    class Slow(Memory):
        async def append(self, text):
            if "cello" in text:
                writing.set()
                await written.wait()
            await super().append(text)

    async with alone(synthesis, Slow()) as shop:
        first, second = (asyncio.create_task(shop.send(PARTIES, "offer", OFFER)) for _ in range(2))
        await writing.wait()
        assert not first.done() and not second.done()
        first.cancel()
        written.set()
        await second
        assert len(await until(shop.history)) == 1


@on_a_loop
async def test_a_journal_that_raises_stops_the_host(synthesis):
    class Full(Memory):
        async def append(self, text):
            if "cello" in text:
                raise OSError("the disk is full")

    shop = await alone(synthesis, Full()).start()
    for call in (shop.send(PARTIES, "offer", OFFER), shop.serve(print), shop.stop()):
        with pytest.raises(tosca.HostError, match="the disk is full") as raised:
            await call
        assert raised.value.kind == "journal"


@pytest.mark.parametrize("text", [None, "nonsense\nmore\n"])
@on_a_loop
async def test_a_journal_that_cannot_be_read_fails_the_start(synthesis, text):
    journal = Memory()
    journal.text = text
    with pytest.raises(tosca.HostError) as raised:
        await alone(synthesis, journal).start()
    assert raised.value.kind == "journal"


def test_a_journal_fails_once_its_loop_has_closed(synthesis):
    shop = asyncio.run(alone(synthesis, Memory()).start())
    with pytest.raises(tosca.HostError) as raised:
        asyncio.run(shop.send(PARTIES, "offer", OFFER))
    assert raised.value.kind == "journal"
