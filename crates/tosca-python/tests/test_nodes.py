"""What nodes and agents report when things go wrong, and how their calls are narrowed."""

import pickle
from datetime import timedelta

import pytest

import tosca_agents as tosca

PARTIES = {"Seller": "shop", "Buyer": "ana", "Bank": "bank", "Courier": "van"}
OFFER = {"order": 7, "item": "cello", "price": 900}
DAY = 86_400
QUESTIONS = ["undelivered", "refusals", "conflicts", "history", "provenance", "enabled", "instances", "obligations"]


def only(kind, outputs):
    return [output for output in outputs if isinstance(output, kind)]


def journal_in(outputs):
    return "".join(output.lines for output in only(tosca.Journal, outputs))


def offer(synthesis, now=0, **changed):
    """Gives a new seller that has sent an offer, and the offer's packet."""
    shop = tosca.Node(synthesis, "Seller", "shop", journal="")
    shop.send(now, PARTIES, "offer", OFFER | changed)
    [packet] = shop.undelivered()
    return shop, packet


def buyer_with_offer(synthesis):
    ana = tosca.Node(synthesis, "Buyer", "ana", journal="")
    ana.receive(0, "shop", offer(synthesis)[1])
    return ana


def rejection_of(node, now, packet):
    with pytest.raises(tosca.Rejection) as raised:
        node.receive(now, "shop", packet)
    return raised.value


def answer(ana, shop, now):
    """Delivers the buyer's latest answer to the seller."""
    shop.receive(now, "ana", only(tosca.TransmitPacket, ana.outputs())[-1].packet)


def test_a_packet_from_the_future_is_deferred_and_accepted_later(synthesis):
    shop, packet = offer(synthesis, now=100)
    ana = tosca.Node(synthesis, "Buyer", "ana")
    rejection = rejection_of(ana, 0, packet)
    assert rejection.temporary
    answer(ana, shop, 100)
    [deferred] = only(tosca.Deferred, shop.outputs())
    assert (deferred.by, deferred.packet, deferred.kind, deferred.cause) == ("ana", packet, "bad-stamp", str(rejection))
    assert shop.undelivered() == [packet] and shop.refusals() == []
    assert ana.receive(100, "shop", packet)


def test_a_refusal_lasts_until_it_is_confirmed_and_can_be_retried(synthesis):
    shop, packet = offer(synthesis)
    ana = tosca.Node(synthesis, "Buyer", "ana", max_age=timedelta(minutes=1))
    assert not rejection_of(ana, 61, packet).temporary
    answer(ana, shop, 61)
    journal = journal_in(shop.outputs())

    shop = tosca.Node(synthesis, "Seller", "shop", journal=journal)
    [refused] = only(tosca.Refused, shop.outputs())
    [refusal] = shop.refusals(party="ana")
    assert (refusal.by, refusal.packet, refusal.kind, refusal.cause) == ("ana", packet, "bad-stamp", refused.cause)
    assert not refusal.confirmed and shop.standing().disputed and shop.refusals(key={"order": 8}) == []

    shop.confirm_refusal(refused.packet)
    shop = tosca.Node(synthesis, "Seller", "shop", journal=shop.snapshot())
    assert only(tosca.Refused, shop.outputs()) == [] and shop.refusals()[0].confirmed

    assert shop.retry(packet) and not shop.retry(packet)
    assert shop.undelivered() == [packet] and not shop.standing().disputed


@pytest.mark.parametrize("is_pickled", [False, True])
def test_a_conflict_keeps_both_claims_until_it_is_confirmed(synthesis, is_pickled):
    ana = buyer_with_offer(synthesis)
    for price in (901, 902):
        assert rejection_of(ana, 5, offer(synthesis, price=price)[1]).kind == "contradiction"
    outputs = ana.outputs()
    other, conflict = only(tosca.Conflict, outputs)
    assert ana.conflicts(parties=PARTIES) == [other, conflict] and ana.conflicts(key={"order": 8}) == []
    assert (conflict.parties, conflict.parameter, conflict.confirmed) == (PARTIES, "price", False)
    claims = [(claim.party, claim.message["price"], claim.arrival) for claim in (conflict.first, conflict.second)]
    assert claims == [("shop", 900, 0), ("shop", 902, 5)]

    ana.confirm_conflict(pickle.loads(pickle.dumps(conflict)) if is_pickled else conflict)
    assert [one.confirmed for one in ana.conflicts()] == [False, True]
    ana = tosca.Node(synthesis, "Buyer", "ana", journal=journal_in(outputs + ana.outputs()))
    assert only(tosca.Conflict, ana.outputs()) == [other]


def test_notices_obligations_and_standing_say_when_they_are_disputed(synthesis):
    ana = buyer_with_offer(synthesis)
    ana.send(1, PARTIES, "deposit", {"order": 7, "funds": 900})

    def marks():
        return {ana.unconfirmed()[-1].disputed, ana.obligations()[0][1].disputed, ana.standing().disputed}

    before = ana.unconfirmed()
    assert marks() == {False}
    rejection_of(ana, 2, offer(synthesis, price=901)[1])
    assert marks() == {True}
    assert set(ana.unconfirmed()) == set(before)


def test_a_party_with_another_synthesis_is_reported(synthesis):
    protocol = tosca.Protocol(
        "Escrow { roles Buyer, Seller, Bank, Courier  parameters out order key, out item, out price"
        "  Seller -> Buyer: offer[out order, out item, out price] }"
    )
    other = tosca.synthesize(tosca.Commitments("commitment C Seller to Buyer create offer discharge offer", protocol))
    ana = tosca.Node(synthesis, "Buyer", "ana")
    ana.receive(0, "shop", offer(other)[1])
    [mismatch] = only(tosca.Mismatch, ana.outputs())
    assert mismatch.party == "shop" and len(mismatch.digest) == 16


def test_a_node_comes_back_from_a_jump_of_its_clock(synthesis):
    ana = buyer_with_offer(synthesis)
    assert ana.standing().awaits_deadline
    ana.advance(10 * DAY)
    assert not ana.standing().awaits_deadline
    ana.advance(5)
    outputs = ana.outputs()
    assert [(jump.previous, jump.time) for jump in only(tosca.ClockJump, outputs)] == [(10 * DAY, 5)]
    retraction = only(tosca.Notice, outputs)[-1].change
    assert (retraction.state, retraction.time) == ("expired", None)


@pytest.mark.parametrize(("tolerance", "jumps"), [(None, []), (timedelta(days=1), [(10 * DAY, 5)])])
def test_an_agent_comes_back_only_from_beyond_its_tolerance(synthesis, tolerance, jumps):
    agent = tosca.Agent(synthesis, "Seller", clock_tolerance=tolerance)
    agent.advance(10 * DAY)
    agent.advance(5)
    assert [(jump.previous, jump.time) for jump in only(tosca.ClockJump, agent.outputs())] == jumps


def test_provenance_names_the_forwarder(synthesis):
    shop, _ = offer(synthesis)
    ana = buyer_with_offer(synthesis)
    ana.send(1, PARTIES, "deposit", {"order": 7, "funds": 900})
    [forward] = [packet for packet in ana.undelivered() if packet.role == "Seller"]
    shop.receive(4, "ana", forward)
    among, claim = shop.provenance(key={"order": 7})[-1]
    assert (among, claim.message.name, claim.message.stamp) == (PARTIES, "deposit", 1)
    assert (claim.party, claim.forward, claim.arrival) == ("ana", "fwdBuyerSellerDeposit", 4)

    agent = tosca.Agent(synthesis, "Seller")
    agent.receive(4, forward.message)
    assert [(one.party, one.forward, one.arrival) for one in agent.provenance()] == [("Buyer", claim.forward, 4)]


def test_an_ignored_offer_is_idle_but_not_finished(synthesis):
    agent = tosca.Agent(synthesis, "Buyer")
    agent.receive(0, "offer", OFFER)
    ana = buyer_with_offer(synthesis)
    for holder in (agent, ana):
        assert holder.forget_idle(DAY) == 0
        holder.advance(10 * DAY)
    for notice in ana.unconfirmed():
        ana.confirm(notice.number)
    for holder in (agent, ana):
        assert (holder.forget_finished(9 * DAY), holder.forget_idle(9 * DAY), holder.history()) == (0, 1, [])


@pytest.mark.parametrize("method", [*QUESTIONS, "enactments", "standing", "forget"])
@pytest.mark.parametrize(
    ("scope", "code"),
    [
        ({"key": {"ordre": 7}}, "unknown-parameter"),
        ({"parties": PARTIES | {"Byer": "ana"}}, "unknown-role"),
        ({"parties": {"Buyer": "ana"}}, "unknown-role"),
    ],
)
def test_a_misnamed_scope_raises(synthesis, method, scope, code):
    with pytest.raises(tosca.Error) as raised:
        getattr(buyer_with_offer(synthesis), method)(**scope)
    assert raised.value.diagnostics[0].code == code


def test_misnamed_parties_raise_in_a_view(synthesis):
    with pytest.raises(tosca.Error, match="Byer"):
        buyer_with_offer(synthesis).view(PARTIES | {"Byer": "ana"})


@pytest.mark.parametrize("method", ["enabled", "history", "instances", "obligations", "standing", "forget"])
def test_a_misnamed_key_raises_in_an_agent(synthesis, method):
    with pytest.raises(tosca.Error, match="ordre"):
        getattr(tosca.Agent(synthesis, "Buyer"), method)({"ordre": 7})


@pytest.mark.parametrize("scope", [{"party": None}, {"parties": None}, {"key": None}, {"party": "shop", "key": None}])
def test_none_does_not_widen_what_is_forgotten(synthesis, scope):
    ana = buyer_with_offer(synthesis)
    with pytest.raises(TypeError, match="None"):
        ana.forget(**scope)
    assert len(ana.history(**scope)) == 1
    assert ana.forget() == 1 and ana.history() == []


@pytest.mark.parametrize("everything", [(), (None,)])
def test_an_agent_releases_one_forward_or_all(synthesis, everything):
    agent = tosca.Agent(synthesis, "Buyer", withhold_forwards=True)
    for order in (7, 8):
        agent.receive(0, "offer", OFFER | {"order": order})
        agent.send(1, "deposit", {"order": order, "funds": 900})
    first, *rest = agent.withheld()
    agent.release(first)
    assert rest and agent.withheld() == rest
    agent.release(*everything)
    assert agent.withheld() == []


def test_a_preview_gives_the_packets_and_changes_nothing(synthesis):
    shop = tosca.Node(synthesis, "Seller", "shop", journal="")
    shop.outputs()
    assert shop.preview(0, PARTIES, "offer", OFFER) == [offer(synthesis)[1]]
    assert shop.history() == shop.outputs() == []
    with pytest.raises(tosca.Rejection):
        shop.preview(0, PARTIES, "offer", {"order": 7})


def test_a_packet_that_is_declined_is_refused_for_good(synthesis):
    shop, packet = offer(synthesis)
    ana = tosca.Node(synthesis, "Buyer", "ana")
    with pytest.raises(tosca.Rejection):
        ana.decline("van", packet, "no cellos")
    ana.decline("shop", packet, "no cellos")
    answer(ana, shop, 0)
    [refusal] = shop.refusals()
    assert refusal.kind == "declined" and "no cellos" in refusal.cause and ana.history() == []


def test_enactments_are_listed_with_their_keys(synthesis):
    ana = buyer_with_offer(synthesis)
    assert (synthesis.enactment_keys, synthesis.tick) == (["order"], timedelta(seconds=1))
    assert ana.enactments() == [(PARTIES, {"order": 7})] and ana.enactments(key={"order": 8}) == []


def test_an_empty_key_can_be_read_under_but_not_forgotten():
    protocol = tosca.Protocol("P { roles A, B parameters out x key, out y key  A -> B: m[out x]  A -> B: n[out y] }")
    commitments = tosca.Commitments("commitment C A to B create m discharge m", protocol, tick=timedelta(minutes=1))
    synthesis = tosca.synthesize(commitments, verify=False)
    assert (synthesis.enactment_keys, synthesis.tick) == ([], timedelta(minutes=1))
    node = tosca.Node(synthesis, "A", "a")
    node.send(0, {"A": "a", "B": "b"}, "m", {"x": 1})
    [(parties, key)] = node.enactments()
    assert key == {} and len(node.history(parties=parties, key=key)) == 1
    for scope in ({"key": key}, {"parties": parties, "key": key}):
        with pytest.raises(ValueError, match="empty key"):
            node.forget(**scope)
    assert node.forget(parties=parties) == 1


def test_tags_are_checked_only_on_request():
    protocol = tosca.Protocol("P { roles A, B parameters out x key: int  A -> B: m[out x] }")
    synthesis = tosca.synthesize(tosca.Commitments("commitment C A to B create m discharge m", protocol))
    arguments = (0, {"A": "a", "B": "b"}, "m", {"x": "one"})
    tosca.Node(synthesis, "A", "a").send(*arguments)
    with pytest.raises(tosca.Rejection) as raised:
        tosca.Node(synthesis, "A", "a", check_tags=True).send(*arguments)
    assert raised.value.kind == "wrong-type"


def test_a_name_that_serde_reserves_goes_through_a_journal(synthesis):
    item = {"b": 1, "$serde_json::private::RawValue": "x"}
    ana = tosca.Node(synthesis, "Buyer", "ana", journal="")
    assert ana.receive(0, "shop", tosca.Packet.from_json(offer(synthesis, item=item)[1].to_json()))
    for journal in (journal_in(ana.outputs()), ana.snapshot()):
        again = tosca.Node(synthesis, "Buyer", "ana", journal=journal)
        assert again.warning is None and [message["item"] for _, message in again.history()] == [item]
