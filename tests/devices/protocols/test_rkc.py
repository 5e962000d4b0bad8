"""The host's side of the RKC protocol, against the manuals' worked examples."""

import itertools
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.catalog.forms import Duration, fixed, flags
from devices.errors import BadReply, Rejected
from devices.protocols import rkc, rkc_text
from devices.protocols.rkc import ACK, EOT, NAK

# Z-TIO-G Instruction Manual, 6.1.2 and 6.2.2
AREA_REPLY = bytes.fromhex("02533130312020203430302E30036A")
DAMAGED_REPLY = bytes.fromhex("025331303120203430302E30036A")


@pytest.mark.parametrize(
    ("identifier", "reply", "fields"),
    [
        ("M1", "024D31303120203135302E300354", {1: "150.0"}),  # COM-ME-1 A.2.1, Z-TIO-G 6.1.1
        ("M1", "024D3130312020203135302E302C30322020203132302E300357", {1: "150.0", 2: "120.0"}),  # SRX 6.4.1
        ("S1", AREA_REPLY.hex(), {1: "400.0"}),
    ],
)
def test_the_manuals_replies_cut_at_every_position(identifier, reply, fields):
    reply = bytes.fromhex(reply)
    for cut in range(len(reply)):
        poll = rkc.Poll(1, identifier)
        assert (poll.feed(reply[:cut]), poll.done) == (b"", False)
        assert (poll.feed(reply[cut:]), poll.done) == (b"", True)
        assert rkc_text.split_fields(poll.result) == fields


def test_a_damaged_reply_is_asked_for_again():
    poll = rkc.Poll(1, "S1", area=1)
    assert poll.opening == bytes.fromhex("0430314B31533105")
    assert (poll.feed(DAMAGED_REPLY), poll.doubt_seconds, poll.conclude(), poll.done) == (b"", 0, NAK, False)
    assert (poll.feed(AREA_REPLY), poll.result) == (b"", "01   400.0")


def test_a_select_is_the_manuals_and_is_not_repeated_after_nak():
    select = rkc.Select(1, "S1", rkc_text.join_fields({1: "400.0"}, label_digits=2, width=7), area=1)
    assert select.opening == bytes.fromhex("043031024B31533130312020203430302E300310")
    assert select.feed(NAK) == b""
    with pytest.raises(Rejected):
        select.conclude()
    assert (select.feed(ACK), select.done) == (b"", True)


def test_a_reply_with_another_identifier_is_refused():
    poll = rkc.Poll(1, "M1")
    assert (poll.feed(AREA_REPLY), poll.done) == (b"", False)
    with pytest.raises(BadReply, match="reply is for 'S1'"):
        poll.conclude()


def test_eot_means_that_there_is_no_such_item():
    poll = rkc.Poll(1, "M1", eot_seconds=0.3)
    assert (poll.feed(EOT), poll.doubt_seconds) == (b"", 0.3)
    with pytest.raises(Rejected):
        poll.conclude()


@given(st.binary(max_size=12), st.binary(max_size=12), st.integers(0, 40))
def test_the_manuals_reply_is_found_among_stray_bytes(before, after, cut):
    poll, heard = rkc.Poll(1, "S1", area=1), before + AREA_REPLY + after
    poll.feed(heard[:cut])
    if not poll.done:
        poll.feed(heard[cut:])
    assert (poll.done, poll.result) == (True, "01   400.0")


def test_no_single_damaged_byte_passes_for_a_value():
    for position, byte in itertools.product(range(len(AREA_REPLY)), range(256)):
        poll = rkc.Poll(1, "S1", area=1)
        poll.feed(AREA_REPLY[:position] + bytes([byte]) + AREA_REPLY[position + 1 :])
        assert not poll.done or poll.result == "01   400.0"


@pytest.mark.parametrize("again", [slice(2, None), slice(None)], ids=["that block", "the whole text"])
def test_any_block_is_asked_for_again_whatever_nak_repeats(again):
    fields = {number: f"{number}.5" for number in range(1, 65)}
    blocks = rkc.blocks("M1" + rkc_text.join_fields(fields, label_digits=3, width=7), 128)
    poll = rkc.Poll(0, "M1")
    assert [poll.feed(block) for block in (*blocks[:2], blocks[2].replace(b"5", b"4", 1))] == [ACK, ACK, b""]
    assert poll.conclude() == NAK
    for block in blocks[again]:
        poll.feed(block)
    assert rkc_text.split_fields(poll.result) == fields


@pytest.mark.parametrize(
    "data",
    [
        "01 1    10.0,01 2    20.0,02 1     5.0",
        "01 01   10.0,02   20.0,02 01    5.0",
        "0101   10.0,0102   20.0,0201 5.0",
    ],
)
def test_level_numbers_are_read_in_each_likely_layout(data):
    assert rkc_text.has_levels(data)
    assert rkc_text.split_level_fields(data) == {1: {1: "10.0", 2: "20.0"}, 2: {1: "5.0"}}


@pytest.mark.parametrize("data", ["01    10.0,02     5.0", "01 1,02 2", "01       1"])
def test_a_plain_reply_has_no_level_numbers(data):
    assert not rkc_text.has_levels(data)


@given(st.lists(st.integers(-9999, 99999), min_size=1, max_size=64), st.integers(6, 136), st.booleans())
def test_blocks_are_joined_wherever_they_are_cut(counts, size, repeats_identifier):
    """Their BCCs take every value on the way, those of the control characters too."""
    fields = {channel: str(Decimal(count).scaleb(-1)) for channel, count in enumerate(counts, 1)}
    data = rkc_text.join_fields(fields, label_digits=3, width=7)
    poll = rkc.Poll(0, "M1")
    for start in range(0, len(data), size):
        last = start + size >= len(data)
        text = ("M1" if repeats_identifier or not start else "") + data[start : start + size]
        checked = text.encode() + (rkc.ETX if last else rkc.ETB)
        assert poll.feed(rkc.STX + checked + rkc.bcc(checked)) == (b"" if last else ACK)
    assert rkc_text.split_fields(poll.result) == fields


def test_a_long_select_goes_in_blocks_of_at_most_128_bytes():
    blocks = rkc.blocks("S1" + ",".join(["001   400.0"] * 64), 128)
    assert max(map(len, blocks)) <= 128
    assert [block[-2:-1] for block in blocks] == [rkc.ETB] * 6 + [rkc.ETX]


@given(st.lists(st.binary(max_size=400) | st.sampled_from([rkc.STX + b"M1", rkc.ETB, rkc.STX]), max_size=30))
def test_arbitrary_bytes_give_no_value_and_are_not_hoarded(pieces):
    poll = rkc.Poll(0, "M1")
    with pytest.raises((BadReply, Rejected)):  # noqa: PT012
        for piece in pieces:
            poll.feed(piece)
            assert len(poll._unread) <= 2 * rkc.LONGEST_BLOCK
        rkc_text.split_fields(poll.result)


def test_a_reply_that_never_ends_is_given_up():
    poll, block = rkc.Poll(0, "M1"), rkc.blocks("M1" + "0" * 300, 100)[0]
    with pytest.raises(BadReply, match="does not end"):
        [poll.feed(block) for _ in range(1000)]


@pytest.mark.parametrize(
    ("form", "text", "value"),
    [(flags(*"abcdefg"), "1000001", 65), (Duration(0, 11999), "199:59", 11999), (fixed("-5.0", "5.0"), "-0.5", "-0.5")],
)
def test_values_are_spelt_as_the_manuals_say(form, text, value):
    assert (rkc_text.interpret(form, text), rkc_text.spell(form, Decimal(value))) == (Decimal(value), text)


@pytest.mark.parametrize("text", ["", "-", "+5", "1e3", "NaN", "1 2", "1.2.3", "٣"])
def test_what_is_not_a_number_is_not_taken_for_one(text):
    with pytest.raises(BadReply):
        rkc_text.interpret(fixed("0", "9"), text)


@pytest.mark.parametrize(("channel", "blocks_taken"), [(1, 1), (10, 1), (11, 2), (64, 7)])
def test_a_poll_is_broken_off_once_its_channel_has_come_whole(channel, blocks_taken):
    fields = {number: f"{number}.5" for number in range(1, 65)}
    blocks = iter(rkc.blocks("S1" + rkc_text.join_fields(fields, label_digits=3, width=7), 128))
    poll, answers = rkc.Poll(0, "S1", until=f"{channel:03}"), []
    while not poll.done:
        answers.append(poll.feed(next(blocks)))
    assert answers == [ACK] * (blocks_taken - 1) + [b""]
    assert rkc_text.split_fields(poll.result) == {number: fields[number] for number in range(1, channel + 1)}
