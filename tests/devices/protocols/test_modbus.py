"""The host's side of Modbus, against the manuals' worked examples."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.errors import BadReply, Rejected
from devices.protocols import modbus


def tcp(make, *arguments):
    return lambda: make(*arguments, slave=0, transaction=0)


def rtu(slave, make, *arguments):
    return lambda: make(*arguments, slave=slave)


# The request, its bytes, the reply, the registers in it, and the manual's exception reply with its code.
EXAMPLES = [
    # COM-ME-1 Instruction Manual, 8.4 and A.3.6
    (tcp(modbus.read, 0x01FC, 4), "000000000006000301FC0004", "00000000000B0003080124011B012B0122", "0124011B012B0122", "000000000003008303", 3),
    (tcp(modbus.write, 0x0ADC, [100]), "00000000000600060ADC0064", "00000000000600060ADC0064", "", "000000000003008603", 3),
    (tcp(modbus.write, 0x0ADC, [100, 120]), "00000000000B00100ADC00020400640078", "00000000000600100ADC0002", "", "000000000003009003", 3),
    (rtu(2, modbus.read, 0x01FC, 4), "020301FC000485F6", "0203080124011B012B0122AAF3", "0124011B012B0122", "028303F131", 3),
    (rtu(1, modbus.write, 0x0ADC, [100]), "01060ADC00644A03", "01060ADC00644A03", "", "018602C3A1", 2),
    (rtu(1, modbus.write, 0x0ADC, [100, 100]), "01100ADC00020400640064C032", "01100ADC000283EA", "", "019002CDC1", 2),
    # SRV Ethernet [Modbus/TCP] Communication Instruction Manual, 7.4
    (tcp(modbus.read, 0, 3), "000000000006000300000003", "000000000009000306007800000014", "007800000014", "000000000003008303", 3),
    (tcp(modbus.write, 0x10, [100]), "000000000006000600100064", "000000000006000600100064", "", "000000000003008603", 3),
    (tcp(modbus.write, 0x10, [100, 30]), "00000000000B001000100002040064001E", "000000000006001000100002", "", "000000000003009003", 3),
    # SRX PLC/Host Communication Instruction Manual, 6.5.6
    (rtu(2, modbus.read, 0, 3), "02030000000305F8", "0203060078000000149580", "007800000014", "028303F131", 3),
    (rtu(1, modbus.write, 0x0400, [100]), "0106040000648911", "0106040000648911", "", "0186030261", 3),
    (rtu(1, modbus.write, 0x0400, [100, 30]), "011004000002040064001E00B8", "01100400000240F8", "", "019002CDC1", 2),
    # Z-TIO-G Instruction Manual, 7.2
    (rtu(2, modbus.read, 0, 2), "020300000002C438", "0203040124011BC95F", "0124011B", "028303F131", 3),
    (rtu(1, modbus.write, 0x008E, [100]), "0106008E0064E80A", "0106008E0064E80A", "", "018602C3A1", 2),
    (rtu(1, modbus.write, 0x008E, [100, 100]), "0110008E000204006400643A77", "0110008E000221E3", "", "019002CDC1", 2),
]  # fmt: skip


@pytest.mark.parametrize(("make", "sent", "reply", "registers", "exception", "code"), EXAMPLES)
def test_the_manuals_examples_cut_at_every_position(make, sent, reply, registers, exception, code):
    assert make().opening == bytes.fromhex(sent)
    reply, exception = bytes.fromhex(reply), bytes.fromhex(exception)
    for cut in range(len(reply)):
        request = make()
        request.feed(reply[:cut])
        assert not request.done
        request.feed(reply[cut:])
        assert (request.done, request.result) == (True, bytes.fromhex(registers))
    for cut in range(len(exception)):
        request = make()
        request.feed(exception[:cut])
        with pytest.raises(Rejected) as refusal:
            request.feed(exception[cut:])
        assert refusal.value.code == code


def is_answered_by(request, data):
    try:
        request.feed(data)
    except (BadReply, Rejected):
        return False
    return request.done


def test_no_single_flipped_bit_passes_on_rtu():
    reply = int("0203080124011B012B0122AAF3", 16)
    damaged = [(reply ^ 1 << bit).to_bytes(13) for bit in range(13 * 8)]
    assert not any(is_answered_by(modbus.read(0x01FC, 4, slave=2), frame) for frame in damaged)


@pytest.mark.parametrize(
    ("request_", "other_reply"),
    [
        (modbus.read(0x01FC, 4, slave=0, transaction=1), "00000000000B0003080124011B012B0122"),
        (modbus.read(0x01FC, 3, slave=2), "0203080124011B012B0122AAF3"),
        (modbus.read(0x01FC, 4, slave=1), "0203080124011B012B0122AAF3"),
        (modbus.write(0x0ADC, [101], slave=1), "01060ADC00644A03"),
        (modbus.write(0x0ADC, [100], slave=2), "0203080124011B012B0122AAF3"),
    ],
)
def test_a_reply_to_another_request_is_no_answer(request_, other_reply):
    assert not is_answered_by(request_, bytes.fromhex(other_reply))


@given(st.lists(st.binary(max_size=300), max_size=12), st.sampled_from([None, 0x1234]))
def test_arbitrary_bytes_are_no_answer_and_are_not_hoarded(pieces, transaction):
    request = modbus.read(0x01FC, 4, slave=2, transaction=transaction)
    for piece in pieces:
        try:
            request.feed(piece)
        except (BadReply, Rejected):
            return
        assert not request.done
        assert len(request._buffer) < 270


@pytest.mark.parametrize(("make", "sent", "reply", "registers", "exception", "code"), EXAMPLES)
@given(before=st.binary(max_size=8), after=st.binary(max_size=8))
@settings(max_examples=20)
def test_the_manuals_replies_are_found_among_stray_bytes(make, sent, reply, registers, exception, code, before, after):
    request = make()
    assert is_answered_by(request, before + bytes.fromhex(reply) + after)
    assert request.result == bytes.fromhex(registers)


def test_a_tcp_reply_from_another_unit_is_a_bad_reply():
    with pytest.raises(BadReply, match="Asked unit 1, and the reply is from unit 0"):
        modbus.read(0x01FC, 4, slave=1, transaction=0).feed(bytes.fromhex("00000000000B0003080124011B012B0122"))


def test_only_what_looks_like_the_reply_is_taken_for_a_damaged_one():
    reply = bytes.fromhex("0203080124011B012B0122AAF3")
    damaged, anothers = modbus.read(0x01FC, 4, slave=2), modbus.read(0x01FC, 4, slave=1)
    damaged.feed(reply[:-1] + b"\0")
    anothers.feed(reply)
    assert (damaged.doubt_seconds, anothers.doubt_seconds) == (0, None)


@pytest.mark.parametrize("lost", range(9))
def test_a_reply_that_has_lost_any_byte_is_not_waited_for_until_the_timeout(lost):
    reply = modbus.RTU_FRAMER.encode(bytes.fromhex("03 04 01 24 01 1B"), 2, 0)
    request = modbus.read(0x01FC, 2, slave=2)
    request.feed(request.opening)
    assert request.doubt_seconds is None, "an echo is just as long"
    request = modbus.read(0x01FC, 2, slave=2)
    request.feed(reply[:lost] + reply[lost + 1 :])
    assert (request.done, request.doubt_seconds) == (False, 0.05)


@given(st.integers(-70_000, 70_000), st.booleans())
def test_a_count_round_trips_or_is_refused_but_never_wraps(count, unsigned):
    if count in (range(65536) if unsigned else range(-32768, 32768)):
        assert modbus.from_word(modbus.to_word(count, unsigned=unsigned), unsigned=unsigned) == count
    else:
        with pytest.raises(OverflowError):
            modbus.to_word(count, unsigned=unsigned)


def test_minus_twenty_is_ff38():
    assert modbus.to_word(-200) == 0xFF38
