"""The demo's units and machines."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from devices.links.endpoint import Endpoint, Scheme
from devices.simulator.running import device_class
from devices.simulator.wires.wire import Wire
from hmi.demo import processes
from hmi.demo.processes import Act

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
class DemoMachine:
    name: str
    zones: tuple[str, ...]
    # The other fields of its `Machine`.
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class DemoUnit:
    """One simulated unit. Serial ones sit behind simulated device servers, so the demo needs no pty."""

    name: str
    model: str
    scheme: Scheme
    # Its channels are divided among these in order.
    machines: tuple[DemoMachine, ...]
    set_up: Act = lambda _: None
    acts: Mapping[int, Act] = field(default_factory=dict)
    # What it is called in a demo that release 0.1.0 has made.
    former_name: str = ""

    def wire(self) -> Wire:
        device = device_class(self.model).example()
        self.set_up(device)
        return Wire([device], Endpoint(self.scheme, "127.0.0.1", 0))


def _line(letter: str, position: int) -> DemoMachine:
    settings = {"kind": "extruder", "place": "Plastics", "position": position, "soak_minutes": 10, "standby_value": 140}
    return DemoMachine(f"Line {letter}", tuple(f"{letter} {zone}" for zone in _EXTRUDER_ZONES), settings)


_MOULD = DemoMachine(
    "Cap mould",
    (*(f"Manifold {n}" for n in range(1, 5)), *(f"Tip {n}" for n in range(1, 29))),
    {"kind": "hot_runner", "place": "Plastics", "position": 3, "standby_value": 60, "standby_is_offset": True},
)
_OVEN = DemoMachine(
    "Curing oven",
    ("Entry", "Preheat 1", "Preheat 2", *(f"Cure {n}" for n in range(1, 5)), "Exit", "Cooling"),
    {"kind": "oven", "place": "Thermal", "position": 2},
)
_FURNACE = DemoMachine(
    "Annealing furnace",
    tuple(f"{end} {level}" for level in ("top", "bottom") for end in ("Front", "Middle", "Rear")),
    {
        "kind": "furnace",
        "place": "Thermal",
        "position": 1,
        "ready_band": 15,
        "pattern_names": {"1": "Anneal", "2": "Stress relief"},
    },
)
_BATH = DemoMachine("Test baths", ("Reference", "Process"), {"place": "Thermal", "position": 3, "ready_band": "0.2"})

DEMO_UNITS = (
    DemoUnit(
        "Panel 1",
        "com-me",
        Scheme.MODBUS_TCP,
        (_line("A", 1), _line("B", 2), _MOULD),
        processes.set_up_hall,
        processes.HALL_ACTS,
        former_name="Extruder",
    ),
    DemoUnit("Oven", "srv", Scheme.MODBUS_TCP, (_OVEN,), processes.set_up_oven, processes.OVEN_ACTS),
    DemoUnit("Bath", "z-tio-g", Scheme.RKC_OVER_TCP, (_BATH,)),
    DemoUnit("Furnace", "srx", Scheme.MODBUS_RTU_OVER_TCP, (_FURNACE,), processes.set_up_furnace),
)
