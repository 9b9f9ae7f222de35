"""Hosts on an embedded site."""

import asyncio
import contextlib
import logging
import threading
import time
from datetime import datetime, timedelta, timezone

import pytest
from hosting import OFFER, PARTIES, answer, host, on_a_loop, turn_with, until

import tosca_agents as tosca

QUESTIONS = "enactments history provenance enabled instances obligations undelivered refusals conflicts".split()
NOON = datetime(2031, 5, 1, 12, tzinfo=timezone.utc)


@pytest.fixture
def site(tmp_path):
    return tosca.Embedded(tmp_path)


class Pending:
    def __await__(self):
        yield


def states(turn):
    return [notice.change.state for notice in turn.notices]


@on_a_loop
async def test_a_turn_shows_how_its_enactment_stands(synthesis, site):
    async with host(synthesis, "Buyer", site) as north, host(synthesis, "Seller", site) as shop:
        assert (shop.party, shop.role) == ("shop", "Seller")
        assert await shop.send(PARTIES, "offer", OFFER) is None
        await answer(north, "deposit", {"funds": 900})
        turn = await turn_with(shop, lambda turn: turn.owes("Delivery"))
        assert (turn.parties, turn.key, turn.conflicts, turn.refusals) == (PARTIES, {"order": 7}, [], [])
        assert [(draft.message, draft.unbound) for draft in turn.drafts] == [(turn.draft("dispatch"), ["parcel"])]
        assert turn.draft("offer") is None and not turn.owes("Payout") and "detached" in states(turn)
        claims = await turn.history()
        assert [(claim.message.name, claim.party) for claim in claims] == [("offer", "shop"), ("deposit", "north")]

        assert await shop.enactments() == [(PARTIES, {"order": 7})]
        assert await shop.history(key={}) == [(PARTIES, claim.message) for claim in claims]
        assert await shop.provenance(party="north") == [(PARTIES, claim) for claim in claims]
        assert await shop.enabled(parties=PARTIES, key=turn.key) == [(PARTIES, draft) for draft in turn.drafts]
        assert await shop.obligations(key=turn.key) == [(PARTIES, owed) for owed in turn.obligations]
        assert {instance.commitment for _, instance in await shop.instances()} == {"Delivery", "Payout"}
        assert [packet.role for packet in await north.undelivered()].count("Bank") == 1
        for question in QUESTIONS:
            assert await getattr(shop, question)(key={"order": 8}) == []
            with pytest.raises(tosca.Error, match="ordre"):
                await getattr(shop, question)(key={"ordre": 7})
        turn.confirm()


@on_a_loop
async def test_four_parties_serve_many_orders_to_their_end(synthesis, site):
    orders = set(range(40))
    paid = asyncio.Queue()

    async def handle(turn):
        for draft in turn.drafts:
            await turn.send(draft.message, dict.fromkeys(draft.unbound, 900))
        for notice in turn.notices:
            if (notice.change.commitment, notice.change.state) == ("Payout", "discharged"):
                paid.put_nowait(turn.key["order"])

    hosts = [await host(synthesis, role, site).start() for role in PARTIES]
    serving = [asyncio.create_task(one.serve(handle)) for one in hosts]
    await asyncio.gather(*(hosts[0].send(PARTIES, "offer", OFFER | {"order": order}) for order in orders))
    while orders:
        orders.discard(await paid.get())
    await asyncio.gather(*(one.stop() for one in hosts))
    assert await asyncio.gather(*serving) == [None] * 4


@on_a_loop
async def test_a_send_can_be_repeated_but_not_changed(synthesis, site):
    async with host(synthesis, "Seller", site) as shop:
        for _ in range(2):
            await asyncio.create_task(shop.send(PARTIES, tosca.Message("offer", OFFER)))
        with pytest.raises(tosca.Rejection):
            await shop.send(PARTIES, "offer", OFFER | {"price": 1})
        with pytest.raises(tosca.Rejection) as raised:
            await shop.send(PARTIES, "offer", {"item": "viola", "price": 1})
        assert (raised.value.kind, raised.value.parameter) == ("missing-parameter", "order")
        assert len(await shop.history()) == 1


@on_a_loop
async def test_tags_are_checked_unless_that_is_turned_off(site):
    protocol = tosca.Protocol("P { roles A, B parameters out x key: int  A -> B: m[out x] }")
    synthesis = tosca.synthesize(tosca.Commitments("commitment C A to B create m discharge m", protocol))
    arguments = ({"A": "a", "B": "b"}, "m", {"x": "one"})
    async with tosca.Host(synthesis, "A", "a", site) as strict:
        with pytest.raises(tosca.Rejection) as raised:
            await strict.send(*arguments)
        assert raised.value.kind == "wrong-type"
    async with tosca.Host(synthesis, "A", "a", site, check_tags=False) as lenient:
        await lenient.send(*arguments)


@on_a_loop
async def test_a_restart_brings_back_only_the_notices_that_were_not_confirmed(synthesis, site):
    async with host(synthesis, "Seller", site) as shop:
        await shop.send(PARTIES, "offer", OFFER)
        first = await shop.next_turn()
    async with host(synthesis, "Seller", site) as shop:
        again = await shop.next_turn()
        assert again.notices == first.notices and states(again) == ["created"]
        again.confirm()
    async with host(synthesis, "Buyer", site) as north, host(synthesis, "Seller", site) as shop:
        last = await shop.next_turn()
        assert last.notices == [] and last.draft("dispatch")
        assert (await north.next_turn()).draft("deposit")["price"] == 900


@on_a_loop
async def test_a_journal_has_one_host_at_a_time(synthesis, site, tmp_path):
    second = host(synthesis, "Seller", tosca.Embedded(tmp_path))
    async with host(synthesis, "Seller", site) as shop:
        with pytest.raises(tosca.HostError, match="another host") as raised:
            await second.start()
        assert raised.value.kind == "journal"
        await shop.send(PARTIES, "offer", OFFER)
    async with second:
        assert len(await second.history()) == 1


@on_a_loop
async def test_a_host_works_only_between_its_start_and_its_stop(synthesis, site):
    async def kind_of(call):
        with pytest.raises(tosca.HostError) as raised:
            await call()
        return raised.value.kind

    shop = host(synthesis, "Seller", site)
    assert await kind_of(shop.history) == await kind_of(shop.next_turn) == "setup"
    assert await shop.start() is shop
    assert await kind_of(shop.start) == "setup"
    await shop.stop()
    await shop.stop()
    assert await kind_of(lambda: shop.send(PARTIES, "offer", OFFER)) == await kind_of(shop.history) == "stopped"
    assert await shop.next_turn() is None and [turn async for turn in shop] == []
    assert await kind_of(host(synthesis, "Seller", site, max_turns=0).start) == "setup"


def test_wrong_arguments_raise_at_once(synthesis, site):
    async def later(_):
        return False

    with pytest.raises(tosca.Error, match="Seler"):
        tosca.Host(synthesis, "Seler", "shop", site)
    for options in ({"admit": later}, {"on_warning": later}, {"clock": 5}, {"transport": tosca.InProcess()}):
        with pytest.raises(TypeError):
            host(synthesis, "Seller", site, **options)
    for sites in ((), ("journals",)):
        with pytest.raises(TypeError, match="site"):
            host(synthesis, "Seller", *sites)


@pytest.mark.parametrize("failure", [ZeroDivisionError("no\nstock"), asyncio.CancelledError()])
@on_a_loop
async def test_a_handler_that_raises_is_logged_and_called_again(synthesis, site, caplog, failure):
    seen = []

    async def handle(turn):
        seen.append(turn.notices)
        if len(seen) == 1:
            raise failure
        await shop.stop()

    async with host(synthesis, "Seller", site) as shop:
        await shop.send(PARTIES, "offer", OFFER)
        await shop.serve(handle)
    assert seen[0] and seen == [seen[0]] * 2
    [record] = caplog.records
    assert (record.name, record.levelno, record.kind) == ("tosca_agents", logging.WARNING, "handler")
    words = "ZeroDivisionError('no\\nstock'), in handle at test_hosts.py:" if failure.args else "it was cancelled"
    assert words in record.getMessage()


@on_a_loop
async def test_on_warning_runs_on_the_loop_in_place_of_logging(synthesis, site, caplog):
    warnings = asyncio.Queue()
    options = {"on_warning": lambda warning: warnings.put_nowait((warning, threading.current_thread()))}
    async with host(synthesis, "Seller", site, **options) as shop:
        await shop.send(PARTIES, "offer", OFFER)
        (await shop.next_turn()).fail("no stock")
        warning, thread = await warnings.get()
        assert (warning.kind, str(warning), thread) == ("handler", warning.message, threading.current_thread())
        assert "no stock" in warning.message and states(await shop.next_turn()) == ["created"]
    assert not any("no stock" in message for message in caplog.messages)


@on_a_loop
async def test_cancelled_waits_lose_no_turn(synthesis, site, caplog):
    async with host(synthesis, "Seller", site) as shop:
        with pytest.raises(asyncio.TimeoutError):
            await asyncio.wait_for(shop.next_turn(), 0.01)
        for order in range(40):
            waits = [asyncio.create_task(shop.next_turn()) for _ in range(2)]
            sending = asyncio.create_task(shop.send(PARTIES, "offer", OFFER | {"order": order}))
            for _ in range(3):
                await asyncio.sleep(0)
            # While the loop is held up, the turn gets most of the way to a wait. It is cancelled from then on.
            time.sleep(0.02)
            for _ in range(order % 4):
                await asyncio.sleep(0)
            turns = [wait.result() for wait in waits if not wait.cancel()] or [await shop.next_turn()]
            assert [turn.key for turn in turns] == [{"order": order}]
            turns[0].confirm()
            await sending
    # A turn that had been dropped would have come again, but with a warning.
    assert caplog.messages == []


@on_a_loop
async def test_a_slow_handler_holds_up_no_other_and_is_cancelled_with_serve(synthesis, site):
    begun, ended = asyncio.Queue(), []

    async def handle(turn):
        try:
            begun.put_nowait(turn.key["order"])
            await asyncio.Event().wait()
        finally:
            ended.append(turn.key["order"])

    async with host(synthesis, "Seller", site, max_turns=2) as shop:
        serving = asyncio.create_task(shop.serve(handle))
        for order in (1, 2, 3):
            await shop.send(PARTIES, "offer", OFFER | {"order": order})
        assert {await begun.get(), await begun.get()} == {1, 2}
        serving.cancel()
        await asyncio.wait([serving])
        assert sorted(ended) == [1, 2]
        waiting = {1, 2, 3}
        while waiting:
            turn = await shop.next_turn()
            waiting.remove(turn.key["order"])
            turn.confirm()


@pytest.mark.parametrize(
    ("first_answer", "words"),
    [(lambda: False, None), (lambda: {}["shop"], "KeyError('shop')"), (Pending, "awaitable")],
)
@on_a_loop
async def test_what_is_not_admitted_is_refused_until_it_is_retried(synthesis, site, caplog, first_answer, words):
    asked = []
    is_open = False

    def admit(parties):
        asked.append(parties)
        return is_open or first_answer()

    async with host(synthesis, "Buyer", site, admit=admit) as north, host(synthesis, "Seller", site) as shop:
        await shop.send(PARTIES, "offer", OFFER)
        turn = await turn_with(shop, lambda turn: turn.refusals)
        [refusal] = turn.refusals
        assert (refusal.by, refusal.kind) == ("north", "declined") and await shop.refusals() == [refusal]
        assert asked[0] == PARTIES and await north.history() == []
        told = [record.getMessage() for record in caplog.records if record.kind == "admit"]
        assert words in told[0] if words else told == []

        is_open = True
        assert await shop.retry(refusal.packet)
        await until(north.history)


@on_a_loop
async def test_a_conflict_comes_in_a_turn(synthesis, tmp_path):
    transport = tosca.InProcess()

    def start(role, name):
        return host(synthesis, role, journal=tosca.FileJournal(tmp_path / name), transport=transport)

    async with start("Buyer", "north") as north:
        for price in (900, 950):
            async with start("Seller", str(price)) as shop:
                await shop.send(PARTIES, "offer", OFFER | {"price": price})
                await until(north.history if price == 900 else north.conflicts)
        turn = await turn_with(north, lambda turn: turn.conflicts)
        assert [conflict.second.message["price"] for conflict in turn.conflicts] == [950]


@on_a_loop
async def test_a_clock_passes_deadlines_and_has_idle_enactments_forgotten(synthesis, site):
    now = NOON
    options = {"clock": lambda: now, "keep_idle": timedelta.max, "keep_finished": timedelta.max}
    async with host(synthesis, "Buyer", site, **options) as north:
        async with host(synthesis, "Seller", site, clock=lambda: int(NOON.timestamp())) as shop:
            await shop.send(PARTIES, "offer", OFFER)
            [(_, offer)] = await until(north.history)
        assert offer.stamp == NOON.timestamp()
        now += timedelta(days=4)
        (await turn_with(north, lambda turn: "expired" in states(turn))).confirm()

    async def is_forgotten():
        return await north.history() == []

    async with host(synthesis, "Buyer", site, clock=lambda: now, keep_idle=1) as north:
        await until(is_forgotten)


@on_a_loop
async def test_a_clock_that_fails_stands_still(synthesis, site, caplog):
    times = []
    shop = host(synthesis, "Seller", site, clock=lambda: times[0])
    with pytest.raises(IndexError):
        await shop.start()
    times.append(-1000)
    async with shop:
        times[0] = "noon"
        await shop.send(PARTIES, "offer", OFFER)
        assert [message.stamp for _, message in await shop.history()] == [-1000]
    assert [record.kind for record in caplog.records] == ["clock"]


@on_a_loop
async def test_forget_takes_neither_none_nor_an_empty_key(synthesis, site):
    async with host(synthesis, "Seller", site) as shop:
        for order in (7, 8):
            await shop.send(PARTIES, "offer", OFFER | {"order": order})
        for name in ("party", "parties", "key"):
            with pytest.raises(TypeError, match="None"):
                await shop.forget(**{name: None})
        with pytest.raises(ValueError, match="empty key"):
            await shop.forget(key={})
        with pytest.raises(tosca.Error, match="ordre"):
            await shop.forget(key={"ordre": 7})
        assert await shop.forget(key={"order": 7}) == 1
        assert await shop.enactments() == [(PARTIES, {"order": 8})]
        assert await shop.forget() == 1


def test_a_host_outlives_the_loop_that_started_it(synthesis, site):
    shop = asyncio.run(host(synthesis, "Seller", site).start())
    asyncio.run(shop.send(PARTIES, "offer", OFFER))
    assert states(asyncio.run(shop.next_turn())) == ["created"]
    asyncio.run(shop.stop())


@pytest.mark.parametrize("is_closed", [False, True])
def test_warnings_that_the_loop_cannot_take_are_logged(synthesis, site, caplog, monkeypatch, is_closed):
    monkeypatch.setattr("tosca_agents._warnings._MOST_WAITING", 1 if is_closed else 0)
    warnings = []

    async def fail_a_turn():
        await shop.send(PARTIES, "offer", OFFER)
        (await shop.next_turn()).fail("no stock")
        await shop.stop()

    shop = host(synthesis, "Seller", site, on_warning=warnings.append)
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        loop.run_until_complete(shop.start())
        if not is_closed:
            loop.run_until_complete(fail_a_turn())
    if is_closed:
        asyncio.run(fail_a_turn())
    assert warnings == [] and "no stock" in caplog.text
