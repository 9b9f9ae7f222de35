"""The module, as a Python user meets it."""

import inspect
import os
import re
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

import tosca_agents as tosca

ROOT = Path(__file__).parents[3]
BSPL = (ROOT / "examples/escrow/escrow.bspl").read_text()
CUPID = (ROOT / "examples/escrow/escrow.cupid").read_text()
NOON = datetime(2031, 5, 1, 12, tzinfo=timezone.utc)
OFFER = {"order": 7, "item": "cello", "price": 900}


@pytest.fixture
def commitments():
    return tosca.Commitments(CUPID, tosca.Protocol(BSPL))


def deliver(agents, now):
    changes = []
    while outputs := [output for agent in agents.values() for output in agent.outputs()]:
        for output in outputs:
            match output:
                case tosca.Transmit(to, message):
                    agents[to].receive(now, tosca.Message.from_json(message.to_json()))
                case tosca.Change(commitment="Delivery", state=state):
                    changes.append(state)
    return changes


def test_agents_agree_after_delivery(commitments):
    synthesis = tosca.synthesize(commitments)
    assert synthesis.verified and synthesis.to_protocol().check().live
    agents = {role: tosca.Agent(synthesis, role) for role in tosca.Protocol(BSPL).roles}
    agents["Seller"].send(NOON, "offer", OFFER)
    assert deliver(agents, NOON) == ["created"] * 2
    [draft] = agents["Buyer"].enabled({"order": 7})
    assert draft.unbound == ["funds"] and draft.message["price"] == 900
    agents["Buyer"].send(NOON + timedelta(hours=1), draft.message, {"funds": 900})
    assert deliver(agents, NOON + timedelta(hours=2)) == ["detached"] * 2
    [owed] = agents["Seller"].obligations()
    assert commitments.to_datetime(owed.deadline) == NOON + timedelta(days=7, hours=1)
    assert agents["Seller"].view().misalignments(agents["Buyer"].view()) == []
    assert repr(owed).startswith("Obligation(commitment='Delivery', key={'order': 7}, debtor='Seller'")


def test_options_reach_the_synthesis(commitments):
    synthesis = tosca.synthesize(commitments, disclose="needed", forwarders={"deposit": "Bank"}, flat=True)
    carries = {forward.name: forward.carries for forward in synthesis.forwards}
    assert carries["fwdCourierBankDeliver"] == ["order"] and "fwdBankSellerDeposit" in carries
    assert str(synthesis).count("{") == 1
    with pytest.raises(ValueError, match="sound"):
        tosca.synthesize(commitments, rules="strict")


def test_exceptions_say_what_and_where(commitments):
    with pytest.raises(tosca.Error) as raised:
        tosca.Protocol(BSPL.replace("-> Bank", "-> Bnak"), file="escrow.bspl")
    [problem] = raised.value.diagnostics
    assert (problem.code, problem.file, problem.line) == ("unknown-role", "escrow.bspl", 7)
    with pytest.raises(tosca.Rejection) as refused:
        tosca.Agent(tosca.synthesize(commitments), "Buyer").send(0, "deposit", {"order": 1, "funds": 5})
    assert (refused.value.kind, refused.value.parameter) == ("not-known", "order")


@pytest.mark.parametrize("value", [2**200 + 1, -(2**63) - 1, 19.9, True, None, "é", [2**70, {"a": [1.5, None]}]])
def test_values_come_back_as_they_went_in(value):
    back = tosca.Message("m", {"x": value})["x"]
    assert back == value and type(back) is type(value)


@pytest.mark.parametrize("value", [float("nan"), object(), {1, 2}])
def test_what_is_not_json_is_refused(value):
    with pytest.raises((TypeError, ValueError)):
        tosca.Message("m", {"x": value})


def test_queries_and_reviews_show_their_runs():
    answer = tosca.Protocol(BSPL).query("deposit . dispatch")
    assert (answer.some, answer.all) == (True, False)
    names = [step.message for step in answer.counterexample.steps]
    assert names.index("dispatch") < names.index("deposit")
    hasty = CUPID.replace("deposit + 7 days]\n\n", "offer]\n\n")
    review = tosca.synthesize(tosca.Commitments(hasty, tosca.Protocol(BSPL))).review()
    assert [judgment.can_discharge for judgment in review.judgments] == [False, True]
    assert tosca.Protocol(BSPL).check(budget=0).live is None


def test_a_node_repeats_after_a_restart(commitments):
    synthesis = tosca.synthesize(commitments)
    parties = {"Seller": "shop", "Buyer": "ana", "Bank": "bank", "Courier": "van"}
    shop = tosca.Node(synthesis, "Seller", "shop", journal="")
    shop.send(NOON, parties, "offer", OFFER)
    journal = "".join(output.lines for output in shop.outputs() if isinstance(output, tosca.Journal))
    shop = tosca.Node(synthesis, "Seller", "shop", journal=journal, retry=(timedelta(seconds=2), 60))
    ana = tosca.Node(synthesis, "Buyer", "ana")
    shop.advance(NOON)
    for output in shop.outputs():
        match output:
            case tosca.TransmitPacket("ana", packet):
                assert ana.receive(NOON, "shop", tosca.Packet.from_json(packet.to_json()))
            case tosca.Notice(number, creditor="ana"):
                shop.confirm(number)
    [answer] = [output.packet for output in ana.outputs() if isinstance(output, tosca.TransmitPacket)]
    with pytest.raises(tosca.Rejection):
        shop.receive(NOON, "van", answer)
    shop.receive(NOON, "ana", answer)
    assert shop.undelivered() == shop.unconfirmed() == []
    assert [(among, message.name) for among, message in ana.history(party="shop")] == [(parties, "offer")]


def test_logs_trackers_and_sql_agree(commitments):
    rows = (
        "When,message,order,item,price,funds\n1970-01-01 01:00,offer,7,cello,900,\n1970-01-01 01:01,deposit,7,,900,900"
    )
    log = tosca.Log(rows, zone="Europe/Oslo", columns={"time": "When"})
    tracker = tosca.Tracker(commitments)
    tracker.record(0, "offer", OFFER)
    tracker.record(60.5, "deposit", {"order": 7, "price": 900, "funds": 900})
    tracker.advance(10**6)
    assert log.track(commitments, at=10**6).instances() == tracker.instances()
    database = sqlite3.connect(":memory:")
    database.executescript(commitments.to_sql("sqlite"))
    database.executescript(
        "INSERT INTO offer VALUES (7, 'cello', 900, 0); INSERT INTO deposit VALUES (7, 900, 900, 60)"
    )
    database.execute("UPDATE tosca_clock SET now = 1000000")
    assert database.execute("SELECT * FROM Delivery_violated").fetchall() == [
        (7, tracker.instances()[0].states["violated"])
    ]
    audit = log.audit(tosca.synthesize(commitments), assume_delivery=True)
    assert audit.breach is None and "fwdBuyerSellerDeposit" in audit.misalignments[0].remedies[0]


def test_a_misnamed_key_raises_in_a_tracker(commitments):
    tracker = tosca.Tracker(commitments)
    tracker.record(0, "offer", OFFER)
    with pytest.raises(tosca.Error, match="ordre"):
        tracker.forget({"ordre": 7})
    assert tracker.forget({"order": 7})


def pigeonholes(holes):
    """One pigeon too many. A solver takes ages to find that they cannot all be housed."""
    places = [(pigeon, hole) for pigeon in range(holes + 1) for hole in range(holes)]
    lines = [f"A -> B: put{p}in{h}[in id, out pigeon{p}, out hole{h}]" for p, h in places]
    protocol = tosca.Protocol("P { roles A, B parameters out id key  A -> B: go[out id] " + " ".join(lines) + " }")
    return protocol, " and ".join(f"pigeon{pigeon}" for pigeon in range(holes + 1))


def test_a_search_lets_other_threads_run_and_stops_on_ctrl_c():
    protocol, query = pigeonholes(20)

    def interrupt():
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        protocol.query(query, budget=10**15)


def test_the_stubs_match_the_module(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", "tosca_agents"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_everything_public_has_a_docstring():
    for name in tosca.__all__:
        item = getattr(tosca, name)
        members = [member for own, member in vars(item).items() if own[0] != "_"] if inspect.isclass(item) else []
        assert all(inspect.getdoc(one) for one in [item, *members]), name


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_code_runs(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    # The seller never ends, so it has tests of its own, and no test may reach for the NATS that the manual names.
    blocks = [block for block in blocks if "site = " not in block]
    assert blocks
    exec("\n".join(blocks), {})
