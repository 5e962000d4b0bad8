"""The register map, against section 5.4.4 of the manual."""

from devices.catalog.families.srx.plc import PlcBlock

MANUAL = {
    **{"pv": 1030, "sv_monitor": 1040, "mv": 1050, "current": 1060, "tio_state": 1070, "program_state": 1080},
    **{"pattern_monitor": 1090, "segment": 1100, "segment_time_left": 1110, "time_signals": 1120},
    **{"time_signals_upper": 1130, "program_mode": 1140, "sv": 1150, "p": 1160, "i": 1170, "d": 1180, "pv_bias": 1190},
    **{"ev1": 1200, "ev2": 1210, "autotune": 1220, "manual_output": 1230, "hba": 1240, "run": 1250, "pattern": 1260},
    **{"hold": 1270, "step": 1280, "program_start": 1290},
}


def test_the_factory_block_is_the_manuals():
    starts = {entry.key or entry.name: entry.registers.start for entry in PlcBlock().entries()}
    assert starts.items() >= MANUAL.items()
    assert (starts["SRX normal communication flag"], starts["Start address"], starts["Transfer data"]) == (
        1002,
        1010,
        1014,
    )


def test_the_map_names_every_register_once_and_in_order():
    block = PlcBlock("W", 1000, 60)
    assert [register for entry in block.entries() for register in entry.registers] == list(range(1000, 2650))
    assert str(block) == "W3E8-WA59"


def test_blocks_overlap_only_in_the_same_registers():
    assert list(PlcBlock().shared("D", range(1299, 2000))) == [1299]
    assert not PlcBlock().shared("D", range(1300, 2000))
    assert not PlcBlock().shared("R", range(1000, 1300))
