"""Long integers, and the copying, pickling and hashing of plain data."""

import copy
import enum
import pickle
import sys

import pytest

import tosca_agents as tosca

PARTIES = {"Seller": "shop", "Buyer": "ana", "Bank": "bank", "Courier": "van"}
OFFER = {"order": 7, "item": {"strings": [4, None]}, "price": 900}
LONG, DIGITS = 10**4999 + 7, "1" + "0" * 4998 + "7"


@pytest.fixture(params=[640, 4300])
def digit_limit(request):
    """Sets Python's lowest limit or its default, and checks that nothing changes it."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(request.param)
    yield
    after = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(before)
    assert after == request.param


def offer_packet(synthesis, values):
    shop = tosca.Node(synthesis, "Seller", "shop")
    shop.send(0, PARTIES, "offer", values)
    return shop.undelivered()[0]


@pytest.mark.parametrize("length", [19, 639, 640, 641, 1281, 4301, 5000])
def test_integers_keep_every_digit(digit_limit, length):
    for number, digits in [(10**length - 1, "9" * length), (-(10**length), "-1" + "0" * length)]:
        message = tosca.Message("m", {"x": number})
        assert str(message) == f"m[x={digits}]" and message["x"] == number


def test_what_lies_beside_a_long_integer_is_read_as_usual(digit_limit):
    size = enum.IntEnum("Size", ["SMALL"])
    usual = {"a": (1.5, None, True, 'é"\n', size.SMALL), 2: {}, 2.5: [], None: 0, False: 0}
    message = tosca.Message("m", {"x": [usual, {LONG: [-LONG]}]})
    assert message["x"] == [tosca.Message("m", {"x": usual})["x"], {DIGITS: [-LONG]}]


def test_what_is_not_json_is_refused_beside_a_long_integer():
    endless = []
    endless += [endless, endless]
    for bad, error in [(float("inf"), ValueError), (endless, ValueError), ({1}, TypeError), ({(): 1}, TypeError)]:
        with pytest.raises(error):
            tosca.Message("m", {"x": [LONG, bad]})


def test_a_long_key_works_throughout_a_node(synthesis, digit_limit):
    key = {"order": LONG}
    packet = offer_packet(synthesis, OFFER | key)
    ana = tosca.Node(synthesis, "Buyer", "ana")
    ana.receive(0, "shop", tosca.Packet.from_json(packet.to_json()))
    ana.send(1, PARTIES, "deposit", key | {"funds": 900})
    ana = tosca.Node(synthesis, "Buyer", "ana", journal=ana.snapshot())
    [(_, instance)], [(_, owed)], notice = ana.instances(key=key), ana.obligations(key=key), ana.unconfirmed()[0]
    assert instance.key == owed.key == notice.change.key == ana.enactment_of(packet.message) == key
    for one in [packet, packet.message, instance, owed, notice, ana.provenance()[0][1]]:
        assert DIGITS in repr(one) and DIGITS[:100] in str(one)
        assert {pickle.loads(pickle.dumps(one))} == {one}
    assert ana.forget(key=key) == 1


def test_equal_messages_and_packets_hash_alike(synthesis):
    same = [{"a": 7, "b": [7], "c": "caf\u00e9"}, {"c": "cafe\u0301", "b": [7.0], "a": 7.0}]
    assert len({tosca.Message("m", values) for values in same}) == 1
    assert len({tosca.Message("m", {"a": value}) for value in (1, True, "1")}) == 3
    assert len({offer_packet(synthesis, OFFER | {"order": order}) for order in (7, 7.0, 8)}) == 2


@pytest.fixture(scope="module")
def samples(synthesis):
    """Messages, packets and results of many classes."""
    ana = tosca.Node(synthesis, "Buyer", "ana", journal="")
    ana.receive(0, "shop", offer_packet(synthesis, OFFER))
    ana.send(1, PARTIES, "deposit", {"order": 7, "funds": 900})
    shop = tosca.Node(synthesis, "Seller", "shop")
    shop.send(1, PARTIES, "offer", OFFER | {"price": 901})
    with pytest.raises(tosca.Rejection):
        ana.receive(1, "shop", shop.undelivered()[0])
    shop.advance(10**6)
    outputs = ana.outputs()
    packets = [output.packet for output in outputs if isinstance(output, tosca.TransmitPacket)]
    shop.receive(1, "ana", packets[-1])
    protocol = synthesis.to_protocol()
    return [
        tosca.Message("m", {"cafe\u0301": 1}, sender="A", recipient="B", stamp=3),
        tosca.Message.from_json('{"message":"m","variant":1,"values":{"x":0.1}}'),
        *outputs,
        *packets,
        *shop.outputs(),
        *shop.refusals(),
        *(item for _, item in ana.instances() + ana.obligations() + ana.provenance() + shop.enabled()),
        ana.standing(),
        *ana.view(PARTIES).misalignments(shop.view(PARTIES)),
        *synthesis.forwards,
        synthesis.report,
        synthesis.review(),
        protocol.schemas[0],
        protocol.query("deposit . dispatch"),
    ]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_duplicate_is_the_same_in_every_way(samples, duplicate):
    for one in samples:
        other = duplicate(one)
        assert (other, hash(other), str(other), repr(other)) == (one, hash(one), str(one), repr(one))


def test_a_pickled_packet_keeps_the_digest_of_its_synthesis(synthesis):
    packet = offer_packet(synthesis, OFFER)
    assert pickle.loads(pickle.dumps(packet)).to_json() == packet.to_json()


def test_an_audit_can_be_copied_with_its_views(synthesis):
    audit = tosca.Log("time,message,order,item,price\n0,offer,7,cello,900\n").audit(synthesis, assume_delivery=True)
    assert audit.views and {copy.deepcopy(audit)} == {audit}


def test_exceptions_can_be_pickled(synthesis):
    with pytest.raises(tosca.Error) as error:
        tosca.Protocol("P {")
    with pytest.raises(tosca.Rejection) as rejection:
        tosca.Agent(synthesis, "Buyer").send(0, "nap")
    for one in (error.value, rejection.value):
        other = pickle.loads(pickle.dumps(one))
        assert (type(other), str(other), vars(other)) == (type(one), str(one), vars(one))


@pytest.mark.parametrize("function", [hash, repr])
def test_a_result_that_was_made_to_contain_itself_raises(synthesis, function):
    report = synthesis.report
    report.warnings.append(report)
    with pytest.raises(RecursionError):
        function(report)
