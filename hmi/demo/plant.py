"""The demo's units."""

from dataclasses import dataclass

from devices.links.endpoint import Endpoint, Scheme
from devices.simulator.running import device_class
from devices.simulator.wires.wire import Wire

_EXTRUDER_ZONES = (
    "Feed",
    *(f"Barrel {n}" for n in range(1, 11)),
    "Screen",
    "Adapter",
    "Die left",
    "Die mid",
    "Die right",
)


@dataclass(frozen=True)
class DemoUnit:
    """One simulated unit. Serial ones sit behind simulated device servers, so the demo needs no pty."""

    name: str
    model: str
    scheme: Scheme
    zones: tuple[str, ...]
    # Its channels are divided among these in order.
    machines: tuple[str, ...] = ()

    def wire(self) -> Wire:
        return Wire([device_class(self.model).example()], Endpoint(self.scheme, "127.0.0.1", 0))


DEMO_UNITS = (
    DemoUnit(
        "Extruder",
        "com-me",
        Scheme.MODBUS_TCP,
        tuple(f"{line} {zone}" for line in "ABCD" for zone in _EXTRUDER_ZONES),
        tuple(f"Line {line}" for line in "ABCD"),
    ),
    DemoUnit("Oven", "srv", Scheme.MODBUS_TCP, (*(f"Zone {zone}" for zone in range(1, 9)), "Cooling")),
    DemoUnit("Bath", "z-tio-g", Scheme.RKC_OVER_TCP, ("Reference", "Process")),
    DemoUnit(
        "Furnace",
        "srx",
        Scheme.MODBUS_RTU_OVER_TCP,
        tuple(f"{end} {level}" for end in ("Front", "Middle", "Rear") for level in ("top", "bottom")),
    ),
)
