import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from historian.samples import codec, rollups
from historian.samples.codec import Damaged
from historian.samples.times import HOUR, MINUTE

INT32 = st.integers(-(2**31), 2**31 - 1)
NOISY = np.random.default_rng(0).integers(1990, 2010, (1, 200))


@given(st.lists(INT32 | st.integers(-3, 3) | st.integers(-(2**63), 2**63 - 1), min_size=1, max_size=300))
def test_any_whole_numbers_come_back_exactly(values):
    lines = np.array([values, values[:1] * len(values), values[::-1]], np.int64)
    assert [codec.decode(blob, len(values)).tolist() for blob in codec.encode(lines)] == lines.tolist()


def test_codec_1_still_reads_what_it_first_wrote():
    stored = bytes.fromhex("780163bec0ce00064cccb50d0c0c46460c0c4c4c001ce00245")
    assert codec.decode(stored, 5).tolist() == [2000, 2001, 1999, -70000, 2000]


@given(st.lists(INT32 | st.integers(-3, 3), min_size=1, max_size=300), st.integers(1, 40))
def test_any_counts_come_back_exactly_from_codec_2(values, period):
    zigzag = [value if n % 2 else -1 - value for n, value in enumerate(values[:1] * len(values))]
    lines = np.array([values, zigzag, np.arange(len(values)) % period, values[:1] * len(values)], np.int32)
    assert [codec.decode(blob, len(values)).tolist() for blob in codec.encode_counts(lines)] == lines.tolist()


def test_codec_2_reads_its_levelled_form():
    # Levels of 2000 and 2003, zigzagged; then 16 times +1 and -1, and a last sample of +2.
    plain = bytes([0x81]) + (2000).to_bytes(8, "little") + bytes([6, *[2, 1] * 16, 4])
    assert codec.decode(zlib.compress(plain), 33).tolist() == [2001, 1999] * 16 + [2005]


def test_codec_2_is_smaller_for_noise_and_the_same_for_a_ramp():
    lines = np.array([np.random.default_rng(0).normal(400, 3, 3600).round(), np.arange(3600) // 2], np.int32)
    (noise_1, ramp_1), (noise_2, ramp_2) = codec.encode(lines), codec.encode_counts(lines)
    assert (len(noise_2) < 0.92 * len(noise_1), ramp_2) == (True, ramp_1)


@pytest.mark.parametrize("encode", [codec.encode, codec.encode_counts])
def test_no_flipped_bit_or_cut_gives_a_wrong_value(encode):
    (blob,) = encode(NOISY)
    flipped = (blob[:n] + bytes([blob[n] ^ 1 << bit]) + blob[n + 1 :] for n in range(len(blob)) for bit in range(8))
    noticed = 0
    for broken in (*flipped, *(blob[:cut] for cut in range(len(blob)))):
        try:
            assert codec.decode(broken, 200).tolist() == NOISY[0].tolist()
        except Damaged:
            noticed += 1
    assert noticed > 8 * len(blob)


@pytest.mark.parametrize("plain", [b"", bytes(5), bytes([9]) + bytes(8 + 9), bytes(10**7)], ids=len)
def test_well_packed_nonsense_is_damage(plain):
    with pytest.raises(Damaged):
        codec.decode(codec.deflate(plain), 2)


@given(st.binary(max_size=600), st.sampled_from([MINUTE, HOUR]))
def test_arbitrary_bytes_are_damage(data, width):
    cells, damaged = rollups.unpack([data], width)
    assert (damaged.tolist(), cells.any()) == ([True], False)
    sealed_head = codec.seal(bytes(64)) + codec.deflate(data)
    assert rollups.unpack([sealed_head], MINUTE)[0].shape == (8, 1, 60)


@given(
    st.dictionaries(
        st.integers(0, HOUR - 1), st.tuples(INT32 | st.integers(0, 9), st.booleans()), min_size=1, max_size=80
    ),
    st.sampled_from([MINUTE, HOUR]),
)
def test_a_rollup_holds_each_cells_true_extremes_sum_and_last_hole(samples, width):
    times = np.array(sorted(samples))
    counts, usable = (np.array([samples[time][part] for time in times]) for part in (0, 1))
    cells, damaged = rollups.unpack(rollups.pack(times, counts[None].astype(np.int32), usable, times[~usable]), width)
    assert not damaged.any()
    for index, (count, low, rise, total, _, low_at, high_at, hole) in enumerate(cells[:, 0].T.tolist()):
        inside = {time % width: sample for time, sample in samples.items() if time // width == index}
        true = {time: value for time, (value, good) in inside.items() if good}
        assert (count, hole) == (len(true), 1 + max(inside.keys() - true, default=-1))
        if true:
            assert (low, low + rise) == (true[low_at], true[high_at]) == (min(true.values()), max(true.values()))
            assert count * low + total == sum(true.values())
