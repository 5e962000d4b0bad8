"""The SRV's input range table."""

from typing import NamedTuple


class Range(NamedTuple):
    sensor: str
    low: int
    high: int
    decimals: int = 0

    def counts(self, *, fahrenheit: bool) -> tuple[int, int]:
        low, high = (end * 9 // 5 + 32 if fahrenheit else end for end in (self.low, self.high))
        return low * 10**self.decimals, high * 10**self.decimals

    def __str__(self) -> str:
        return f"{self.sensor} {self.low:.{self.decimals}f} to {self.high:.{self.decimals}f} °C"


TEMPERATURE_RANGES = dict(enumerate([
    Range("K", -200, 1372), Range("K", 0, 800), Range("K", 0, 400), Range("K", -200, 400, 1), Range("K", 0, 400, 1),
    Range("J", -200, 1200), Range("J", 0, 800), Range("J", 0, 400), Range("J", -200, 400, 1), Range("J", 0, 400, 1),
    Range("T", -200, 400), Range("T", 0, 400), Range("T", 0, 200), Range("T", -200, 400, 1), Range("T", 0, 400, 1),
    Range("S", 0, 1768), Range("R", 0, 1768), Range("PLII", 0, 1390), Range("N", 0, 1300), Range("W5Re", 0, 2300),
    Range("E", 0, 1000), Range("E", 0, 800), Range("B", 0, 1800),
    Range("Pt100", 0, 850), Range("Pt100", 0, 400), Range("Pt100", -200, 400, 1), Range("Pt100", 0, 400, 1),
    Range("JPt100", 0, 600), Range("JPt100", 0, 400), Range("JPt100", -200, 400, 1), Range("JPt100", 0, 400, 1),
]))  # fmt: skip
LINEAR_RANGES = {31: "0 to 100 mV", 33: "0 to 5 V", 34: "1 to 5 V", 35: "0 to 10 V", 36: "0 to 20 mA", 37: "4 to 20 mA"}
# A range can change only within its group, which the module's hardware fixes.
HARDWARE_GROUPS = ((*range(23), 31), tuple(range(23, 31)), (33, 34, 35), (36, 37))
