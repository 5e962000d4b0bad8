"""The 3E codec, against pymcprotocol's bytes."""

import pymcprotocol
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.errors import BadReply, Rejected
from devices.protocols import melsec
from devices.protocols.melsec import Area

REPLY = bytes.fromhex("D000 00FF FF03 00 0800 0000 3412 0200 38FF")
REFUSAL = bytes.fromhex("D000 00FF FF03 00 0B00 56C0 00FF FF03 00 0104 0000")
WORDS = st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=40)


class Oracle(pymcprotocol.Type3E):
    """The real client, with its socket replaced by two strings of bytes."""

    def __init__(self, reply):
        super().__init__()
        self.reply = reply

    def _send(self, data):
        self.sent = data

    def _recv(self):
        return self.reply


def signed(words):
    return [word - 0x10000 if word > 0x7FFF else word for word in words]


def reply_with(words):
    return (
        REPLY[:7]
        + (2 + 2 * len(words)).to_bytes(2, "little")
        + b"\0\0"
        + b"".join(w.to_bytes(2, "little") for w in words)
    )


def name_of(area, first):
    # pymcprotocol would take the first hexadecimal letter of a W register for part of its kind.
    return f"W0{first:X}" if area is Area.W else f"{area.name}{first}"


@given(st.sampled_from(Area), st.integers(0, 0xFFFF), WORDS)
def test_a_read_and_its_reply_mean_what_they_do_to_pymcprotocol(area, first, words):
    oracle, request = Oracle(reply_with(words)), melsec.read(area, first, len(words))
    theirs = oracle.batchread_wordunits(name_of(area, first), len(words))
    request.feed(oracle.reply)
    assert (request.opening, signed(request.result), request.writes) == (oracle.sent, theirs, False)


@given(st.sampled_from(Area), st.integers(0, 0xFFFF), WORDS)
def test_a_write_is_the_same_bytes_as_pymcprotocols(area, first, words):
    oracle, request = Oracle(reply_with([])), melsec.write(area, first, words)
    oracle.batchwrite_wordunits(name_of(area, first), signed(words))
    request.feed(oracle.reply)
    assert (request.opening, request.done, request.writes) == (oracle.sent, True, True)


@pytest.mark.parametrize("cut", range(1, len(REPLY)))
def test_a_reply_may_arrive_in_two_pieces(cut):
    request = melsec.read(Area.D, 1000, 3)
    request.feed(REPLY[:cut])
    assert not request.done
    request.feed(REPLY[cut:])
    assert (request.done, request.result) == (True, (0x1234, 2, 0xFF38))


@pytest.mark.parametrize("cut", range(1, len(REFUSAL)))
def test_a_refusal_names_its_cause_once_it_is_whole(cut):
    request = melsec.read(Area.W, 0x1FFF, 3)
    request.feed(REFUSAL[:cut])
    with pytest.raises(Rejected, match="read 3 from W1FFF, with end code C056H: it has no such registers"):
        request.feed(REFUSAL[cut:])


@pytest.mark.parametrize(
    "reply",
    [
        reply_with([1, 2]),
        reply_with([]),
        REPLY + REPLY,
        REPLY.replace(b"\xff\xff", b"\x01\xff"),
        b"D00000FF03FF",
        b"HTTP",
    ],
    ids=["another read's", "a write's", "two", "another station's", "ASCII", "no frame"],
)
def test_what_is_not_this_requests_reply_is_refused(reply):
    with pytest.raises(BadReply):
        melsec.read(Area.D, 1000, 3).feed(reply)


@given(st.integers(0, 11), st.binary(max_size=30))
def test_any_bytes_end_in_three_words_a_wait_or_a_named_error(kept, tail):
    request = melsec.read(Area.D, 1000, 3)
    try:
        request.feed(REPLY[:kept] + tail)
    except (BadReply, Rejected):
        return
    assert len(request.result) == 3 if request.done else kept + len(tail) < request.longest_reply


@pytest.mark.parametrize(("first", "count"), [(0, 0), (0, 961), (-1, 1), (0xFFFFFF, 2)])
def test_a_request_that_no_plc_takes_is_not_made(first, count):
    with pytest.raises(ValueError, match="do not fit"):
        melsec.read(Area.D, first, count)
