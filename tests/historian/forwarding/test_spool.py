import pytest

from historian.forwarding import spool as spool_module
from historian.forwarding.spool import Spool

RECORDS = [b"first", b"with a mark \xf5OND inside", b"third"]


def drained(root):
    spool, records = Spool(root, 10**6), []
    spool.open()
    while spool.size:
        records += spool.oldest()
        spool.remove_oldest()
    spool.close()
    return records


def written(root, records=RECORDS):
    spool = Spool(root, 10**6)
    spool.append(records)
    spool.close()
    return max(root.glob("*/*.spool"))


def test_a_write_that_is_torn_anywhere_loses_only_itself(tmp_path):
    whole = written(tmp_path).read_bytes()
    for size in range(1, len(whole)):
        (tmp_path / "0" / "000000000001.spool").write_bytes(whole[:size])
        written(tmp_path, [b"later"])
        kept = [each for each in RECORDS if whole.index(each) + len(each) <= size]
        assert drained(tmp_path) == [*kept, b"later"]


def test_a_damaged_byte_loses_only_its_record(tmp_path):
    whole = written(tmp_path).read_bytes()
    for at in range(len(b"ondo-spool 1\n"), len(whole)):
        (tmp_path / "0" / "000000000001.spool").write_bytes(whole[:at] + bytes([whole[at] ^ 16]) + whole[at + 1 :])
        damaged = next(each for each in RECORDS if at < whole.index(each) + len(each))
        assert drained(tmp_path) == [each for each in RECORDS if each != damaged]


def test_the_first_format_is_read_and_a_later_one_is_set_aside(tmp_path):
    (tmp_path / "0").mkdir()
    record = bytes.fromhex("f54f4e44 09000000 2639f4cb") + b"123456789"
    for number in (1, 2):
        (tmp_path / "0" / f"{number}.spool").write_bytes(b"ondo-spool %d\n" % number + record)
    assert (drained(tmp_path), (tmp_path / "0" / "2.unread").exists()) == ([b"123456789"], True)


def test_scanners_keep_apart_and_what_one_leaves_is_taken_up(tmp_path):
    one, other = Spool(tmp_path, 10**6), Spool(tmp_path, 10**6)
    one.append([b"one"])
    other.append([b"other"])
    assert drained(tmp_path) == []
    for each in (one, other):
        each.close()
    assert drained(tmp_path) == [b"one", b"other"]


def test_it_keeps_to_its_size_and_leaves_room_on_the_disk(tmp_path, monkeypatch):
    spool = Spool(tmp_path, 100)
    spool.append([bytes(50)])
    with pytest.raises(OSError, match="reached its size"):
        spool.append([bytes(50)])
    monkeypatch.setattr(spool_module, "_KEPT_FREE", 10**18)
    with pytest.raises(OSError, match="nearly full"):
        spool.append([b"x"])
    spool.close()
    assert drained(tmp_path) == [bytes(50)]
