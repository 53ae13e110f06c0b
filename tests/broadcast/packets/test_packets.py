"""Coded packets from sender to client, against the format as docs/formats.md gives it and against plain ranks."""

import hashlib
import json
import random
import runpy
import struct
import tracemalloc
import zlib
from functools import reduce
from itertools import accumulate
from operator import xor

import numpy as np
import pytest
from field_oracles import Arithmetic
from oracles import EXAMPLES, ROOT

import icsim
from icsim import decode_packets, encode_packets
from icsim.applications import retransmission

pytestmark = pytest.mark.filterwarnings("error")
GF256 = Arithmetic("gf256")
STORED = ROOT / "tests" / "stored" / "1-packets.hex"
STORED_PACKETS = {3: b"", 4: b"four", 9: bytes(range(40)), "é": b"text", -1: b"\0\0"}


def stream(count, seed=0, longest=40):
    rng = random.Random(seed)
    return {number: rng.randbytes(rng.randint(0, longest)) for number in range(count)}


def reports(clients, count, share, seed=0):
    return [np.flatnonzero(row).tolist() for row in np.random.default_rng(seed).random((clients, count)) < share]


def part(packets, names):
    return {name: packets[name] for name in names}


def check_all_decode(coded, packets, has, wants=None):
    for client, names in enumerate(has):
        found = decode_packets(coded, part(packets, names))
        assert found.items() <= packets.items() and not found.keys() & set(names)
        assert found.keys() >= set(packets if wants is None else wants[client]) - set(names)


def symbol(name, data):
    return struct.pack(">I", len(data)) + hashlib.sha256(f"{json.dumps(name)}\n".encode() + data).digest()[:8] + data


def framed(names_text, rule, rest, version=1):
    packed, start = zlib.compress(names_text, wbits=-15), b"IC" + bytes([version])
    content = struct.pack(">BI", rule, len(packed)) + packed + rest
    return start + struct.pack(">I", zlib.crc32(start + content)) + content


def by_hand(packets, weights):
    """A coded packet with these weights, by sequence number."""
    numbers, symbols = list(weights), [symbol(number, packets[number]) for number in weights]
    rows = [np.frombuffer(each.ljust(max(map(len, symbols)), b"\0"), np.uint8) for each in symbols]
    body = reduce(xor, (GF256.multiply(weight, row) for weight, row in zip(weights.values(), rows, strict=True)))
    text = json.dumps(np.diff(numbers, prepend=0).tolist()).encode()
    return framed(text, 1, bytes(weights.values()) + body.astype(np.uint8).tobytes())


@pytest.mark.parametrize(("clients", "count", "share"), [(30, 128, 0.8), (6, 256, 0.4), (2, 9, 0.5), (3, 5, 0)])
def test_one_stream_takes_as_many_packets_as_the_worst_client_lost(clients, count, share):
    packets, has = stream(count), reports(clients, count, share)
    coded = encode_packets(packets, has)
    assert len(coded) == count - min(map(len, has))
    check_all_decode(coded, packets, has)


def test_a_long_stream_is_cut_into_generations_and_headers_stay_small():
    packets, has = dict.fromkeys(range(10**9, 10**9 + 1300), bytes(100)), reports(20, 1300, 0.7)
    has = [[10**9 + k for k in names] for names in has]
    coded, worst = encode_packets(packets, has), 1300 - min(map(len, has))
    assert worst <= len(coded) < 1.2 * worst
    assert max(map(len, coded)) < 160
    check_all_decode(coded, packets, has[:3])


def test_two_clients_swap_a_long_stream_by_xor():
    packets, has = stream(600), [range(300), range(300, 600)]
    coded = encode_packets(packets, has)
    assert len(coded) == 300
    check_all_decode(coded, packets, has)


@pytest.mark.parametrize("limit", [1e-9, 0.004, 0.03])
@pytest.mark.parametrize("seed", range(4))
def test_any_wishes_are_met_under_any_limit(seed, limit):
    count = (8, 30, 60, 300)[seed]
    packets, has, wants = stream(count), reports(12, count, 0.6, seed), reports(12, count, 0.2, seed + 9)
    check_all_decode(encode_packets(packets, has, wants, limit), packets, has, wants)


def test_the_search_beats_every_cover_and_the_mds_code():
    """Two directed cycles of three: each saves one."""
    packets, has, wants = stream(6), [[1], [2], [0], [4], [5], [3]], [[k] for k in range(6)]
    coded = encode_packets(packets, has, wants)
    assert len(coded) == 4
    check_all_decode(coded, packets, has, wants)


def test_names_lengths_and_kinds_of_bytes():
    packets = {"é/\udc80": b"", "7": bytearray(b"\0\0"), np.int64(7): memoryview(bytes(range(256)) * 200), -2: b"x\0"}
    has = {"ann": {"7", "gone"}, "bo": (7, -2), ("cy", 1): iter([-2])}
    coded = encode_packets(packets, has)
    assert decode_packets(coded, {-2: np.frombuffer(b"x\0", np.uint8)}) == part(packets, ["é/\udc80", "7", 7])
    assert encode_packets(packets, {"ann": list(packets)}) == encode_packets({}, {}) == []
    assert decode_packets(encode_packets(packets, {}, {"new": ["7"]}), {}) == {"7": b"\0\0"}
    assert decode_packets([], {}) == {}


def test_any_k_packets_of_a_generation_repair_k_losses():
    packets, rng = stream(40), random.Random(0)
    coded = encode_packets(packets, [range(20), range(20, 40), range(10, 30)])
    assert len(coded) == 20
    for lost in range(1, 21):
        cache = part(packets, rng.sample(sorted(packets), 40 - lost))
        assert cache | decode_packets(rng.sample(coded, lost) * 2, cache) == packets


def test_rounds_add_up_though_neither_suffices():
    packets, has = stream(50), reports(8, 50, 0.6)
    cache, lost = part(packets, has[0]), 50 - len(has[0])
    first = encode_packets(packets, has)[: lost // 2]
    for later in (encode_packets(packets, has, seed=1), encode_packets(packets, has[:5])):
        second = later[: lost - lost // 2]
        assert decode_packets(first, cache) == decode_packets(second, cache) == {}
        assert cache | decode_packets(second + first, cache) == packets


@pytest.mark.parametrize("seed", range(30))
def test_a_client_gets_exactly_what_is_determined(seed):
    rng, packets = np.random.default_rng(seed), stream(10, seed)
    matrix = rng.choice([0, 1, 2, 77], (rng.integers(2, 9), 10), p=[0.7, 0.2, 0.05, 0.05])
    coded = [by_hand(packets, {int(k): int(row[k]) for k in np.flatnonzero(row)}) for row in matrix if row.any()]
    lacked, whole = matrix[:, 3:], GF256.rank(matrix[:, 3:])
    determined = [3 + k for k in range(7) if GF256.rank(np.delete(lacked, k, axis=1)) < whole]
    assert decode_packets(coded, part(packets, range(3))) == part(packets, determined)


def test_a_damaged_packet_counts_as_lost():
    packets, has = stream(6, longest=8), [[0, 1, 2, 3], [2, 3, 4, 5], [0, 1, 4, 5]]
    (first, second), cache = encode_packets(packets, has), part(packets, has[0])
    flipped = [(int.from_bytes(first) ^ 1 << bit).to_bytes(len(first)) for bit in range(8 * len(first))]
    damaged = [*flipped, *(first[:size] for size in range(len(first))), first + b"\0"]
    assert decode_packets([*damaged, second], cache) == {}
    assert decode_packets([*damaged, second, first], cache) == part(packets, [4, 5])


def test_a_stale_cache_gives_no_wrong_bytes():
    packets = {0: b"aaaa", 1: b"bbbb"}
    coded = encode_packets(packets, [[0], [1]])
    for stale in (b"cccc", b"", b"a" * 99):
        with pytest.warns(UserWarning, match="packet 1 fails its digest"):
            assert decode_packets(coded, {0: stale}) == {}


def test_a_wrong_body_under_a_right_checksum_spoils_no_other_packet():
    packets = stream(2)
    with pytest.warns(UserWarning, match="digest"):
        assert decode_packets([framed(b"[0]", 0, bytes(30)), by_hand(packets, {1: 1})], {}) == part(packets, [1])


@pytest.mark.parametrize(
    "text",
    [b"", b"[]", b"{}", b"[1,0]", b"[true]", b"[1.5]", b"[[1]]", b"[" * 9999, b"[" + b"9" * 9999 + b"]", b"\xff"],
    ids=lambda text: repr(text[:9]),
)
def test_a_header_with_bad_names_is_ignored(text):
    assert decode_packets([framed(text, 0, bytes(20))], {}) == {}


def test_other_bad_headers_are_ignored():
    def numbers(count):
        return json.dumps([1] * count).encode()

    bad = [(1025, 0, 20), (257, 2, 20), (1, 3, 20), (1, 0, 11), (30, 1, 20), (1, 2, 2)]
    assert decode_packets([framed(numbers(count), rule, bytes(size)) for count, rule, size in bad], {}) == {}
    with pytest.warns(UserWarning, match="newer format"):
        assert decode_packets([framed(b"[0]", 0, symbol(0, b"x"), version=2)], {}) == {}


def chain(length, span):
    """Small packets that link many unknowns."""
    return [framed(json.dumps([k * (span - 1), *[1] * (span - 1)]).encode(), 0, bytes(12)) for k in range(length)]


FLOODS = {
    "long names": lambda: [framed(b"[%d" % k + b" " * 900_000 + b"]", 0, bytes(12)) for k in range(6)],
    "many unknowns": lambda: chain(400, 400),
    "one long body": lambda: (
        [
            by_hand(dict.fromkeys(range(300), b""), {k: 1, k + 1: 1}) if k else framed(b"[0,1]", 0, bytes(500_000))
            for k in range(299)
        ]
        + [by_hand(dict.fromkeys(range(300), b""), {0: 1, 1: 2})]
    ),
}


@pytest.mark.parametrize("flood", FLOODS)
def test_work_and_memory_are_limited_and_other_packets_still_decode(flood):
    coded = [by_hand({-5: b"kept"}, {-5: 1}), *FLOODS[flood]()]
    decode_packets(coded[:1], {})
    tracemalloc.start()
    with pytest.warns(UserWarning) as notes:
        found = decode_packets(coded, {})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found[-5] == b"kept" and peak < 60e6
    assert any("than the limit" in str(note.message) for note in notes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: encode_packets({0: "text"}, [[]]), r"packets\[0\] must be bytes, not str"),
        (lambda: encode_packets({0: np.arange(3)}, [[]]), "must be bytes"),
        (lambda: encode_packets({(1, 2): b""}, [[]]), "cannot name a packet"),
        (lambda: encode_packets({"x" * 1000: b""}, [[]]), "cannot name a packet"),
        (lambda: encode_packets(b"abc", [[]]), "packets must be a dict or a list"),
        (lambda: encode_packets({"ab": b""}, {"ann": "ab"}), r"has\['ann'\] must be a list or set"),
        (lambda: encode_packets([b""], [np.array([True])]), "must be a list or set"),
        (lambda: encode_packets([b""], [[]], {"bo": [4]}), "client 'bo' wants 4, which is not in packets"),
        (lambda: encode_packets([b""] * 3, [[True, False, True]]), "not a flag for each packet"),
        (lambda: encode_packets([b""] * 3, [[1, 0, 1]]), "not a flag for each packet"),
        (lambda: encode_packets([b""] * 3, [[2, True]]), "not a flag for each packet"),
        (lambda: encode_packets({"a": b""}, [["a", False]]), "not a flag for each packet"),
        (lambda: encode_packets([b""] * 3, [[]], [[False, True]]), r"wants\[0\] must be a list or set"),
        (lambda: encode_packets([b""] * 3, [["2"]]), "names '2', but packets has 2"),
        (lambda: encode_packets([b""] * 3, {"7": [0]}, {7: [1]}), "the client 7, but has calls it '7'"),
        (lambda: decode_packets(encode_packets([b"a", b"b"], [[0], [1]]), {"1": b"b"}), "cache has '1'"),
        (lambda: encode_packets([b""], [[]], time_limit=0), "time limit"),
        (lambda: decode_packets(b"IC", {}), "list of coded packets"),
        (lambda: decode_packets(["IC"], {}), "must be bytes"),
        (lambda: decode_packets(encode_packets([b"", b""], [[0], [1]]), {0: "x"}), r"cache\[0\] must be bytes"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(icsim.InputError, match=message):
        call()


@pytest.mark.parametrize("encoder", [[[1, 1, 1]], [[1, 2, 3], [2, 4, 6]], [[1, 0, 0], [0, 1, 1]]])
def test_a_false_code_is_never_sent(monkeypatch, encoder):
    false = [retransmission.Block(np.arange(3), np.array(encoder, np.uint8))]
    monkeypatch.setattr(retransmission, "plan_quickly", lambda *_: (false, True))
    with pytest.raises(icsim.VerificationError):
        encode_packets(stream(3), [[0], [1], [2]])


def test_stored_packets_of_each_rule_still_decode():
    coded = [bytes.fromhex(line) for line in STORED.read_text().splitlines()]
    assert {packet[7] for packet in coded} == {0, 1, 2}
    assert decode_packets(coded, {}) == STORED_PACKETS
    assert all(decode_packets(coded[:k] + coded[k + 1 :], {}) != STORED_PACKETS for k in range(len(coded)))


def test_cauchy_weights_are_as_documented():
    packets, has = stream(200, longest=3), reports(5, 200, 0.5)
    for packet in encode_packets(packets, has, seed=3)[::25]:
        end = 12 + int.from_bytes(packet[8:12])
        numbers = list(accumulate(json.loads(zlib.decompress(packet[12:end], wbits=-15))))
        (point, dense, twist), weights = packet[end : end + 3], {}
        powers = list(accumulate([1] + [2] * 254, GF256.multiply))
        for j, number in enumerate(numbers):
            plain = powers[-powers.index(point ^ j)] if j < dense else int(j == point)
            weights[number] = int(GF256.multiply(plain, powers[twist * j % 255]))
        assert dense < len(numbers) and by_hand(packets, weights).endswith(packet[end + 3 :])


def test_the_udp_example(capsys):
    example = EXAMPLES / "udp_repair.py"
    assert len(example.read_text().splitlines()) < 100
    runpy.run_path(str(example), run_name="__main__")
    shown = capsys.readouterr().out
    assert "round 2:" in shown and shown.endswith("6 of 6 clients have all 40 packets\n")


@pytest.mark.parametrize(("present", "absent"), [(True, False), (np.True_, np.False_), (1, 0), (b"", None)])
def test_a_report_may_mark_the_lost_packets(present, absent):
    packets = [b"zero", b"one", b"two"]
    has = [{name: absent if name == lost else present for name in range(3)} for lost in range(3)]
    (coded,) = encode_packets(packets, has)
    for lost in range(3):
        cache = [None if name == lost else data for name, data in enumerate(packets)]
        assert decode_packets([coded], cache) == {lost: packets[lost]}


def test_many_clients_that_want_the_same_packets_are_merged_for_the_search():
    """Each packet's 400 clients have its two neighbours on a five-cycle, so three coded packets are optimal."""
    packets = stream(5)
    has, wants = [[(k - 1) % 5, (k + 1) % 5] for k in range(5)] * 400, [[k] for k in range(5)] * 400
    coded = encode_packets(packets, has, wants)
    assert len(coded) == 3
    check_all_decode(coded, packets, has[:5], wants)

    # Two directed triangles take four. Only the search finds that: an MDS code takes five, and a clique cover six.
    packets = stream(6)
    has, wants = [[1], [2], [0], [4], [5], [3]] * 400, [[k] for k in range(6)] * 400
    coded = encode_packets(packets, has, wants)
    assert len(coded) == 4
    check_all_decode(coded, packets, has[:6], wants)
