"""A history: a unit, and what people, another master and the line do to it and when. A seed makes one."""

from random import Random
from typing import NamedTuple

from devices.simulator.quirks import OF_INITIAL_SETTINGS
from devices.simulator.running import device_class

# How often each is chosen. A history through a PLC takes several times as long to run.
ROUTES = {
    "com-me modbus-tcp": 6,
    "com-me modbus-rtu+tcp": 2,
    "com-me rkc+tcp": 3,
    "z-tio-g modbus-rtu+tcp": 3,
    "z-tio-g rkc+tcp": 2,
    "srv modbus-tcp": 5,
    "srx modbus-rtu+tcp": 3,
    "srx rkc+tcp": 2,
    "srx melsec": 0.5,
    "com-me gateway": 1.5,
    "z-tio-g gateway": 1,
    "srx gateway": 1,
}
AREAS = (1, 2, 3)
_KINDS = {
    "set_sv": 6, "set_p": 1, "switch": 3, "stop": 4, "run": 2, "set_many": 2, "load": 7, "restore": 2, "hold": 1,
    "cancel": 1, "lose_role": 1, "change_degrees": 1, "other_sv": 2, "other_switch": 2, "other_selector": 2,
    "other_run": 1, "bad_reply": 4, "unplug": 1, "power_cycle": 0.5, "restart_scanner": 1, "slow_database": 0.5,
    "noise": 4, "hang_up": 1, "busy": 0.5, "slow_replies": 0.5,
}  # fmt: skip
_ACTIONS = ("set_sv", "set_p", "switch", "stop", "run", "set_many", "load", "restore", "hold")
_MODULES = {"com-me": "Z-TIO:0/2,Z-TIO:1/2", "srv": "V-TIO:0-1", "srx": "X-TIO:0-1"}
_WITH_AREAS = ("switch", "other_switch")


class Event(NamedTuple):
    at: float
    kind: str
    facts: dict


class History(NamedTuple):
    route: str
    running: bool
    events: list[Event]
    quirks: tuple[str, ...] = ()

    @property
    def model(self):
        return self.route.split()[0]

    @property
    def scheme(self):
        return self.route.split()[1]

    @property
    def modules(self):
        """Two small ones, unless its route names others."""
        return [*self.route.split()[2:], _MODULES.get(self.model)][0]

    def __str__(self):
        events = "".join(f"    {tuple(event)!r},\n" for event in self.events)
        return f"history({self.route!r}, {self.running}, [\n{events}], {self.quirks})"


def history(route, running, events, quirks=()):
    return History(route, running, [Event(*event) for event in events], quirks)


def history_for(seed):
    random = Random(seed)
    (route,) = random.choices(list(ROUTES), list(ROUTES.values()))
    maker = _Maker(random, route)
    if random.random() < 0.1:
        # Undisturbed, so that a restore that is "ready" must finish.
        return History(route, random.random() < 0.3, [Event(0, "restore", maker.restore())], maker.quirks())
    kinds = {kind: weight for kind, weight in _KINDS.items() if maker.allows(kind)}
    if random.random() < 0.5:
        # Among all kinds, a fault that takes two rare ones would hardly ever show.
        actions = random.sample([kind for kind in kinds if kind in _ACTIONS], 2)
        disturbance = random.choice([kind for kind in kinds if kind not in _ACTIONS])
        kinds = dict.fromkeys([*actions, disturbance], 1)
    # Events come in bursts, since what matters is what falls within another's exchanges.
    pace = {"modbus-tcp": 0.12, "melsec": 5}.get(route.split()[1], 0.35) * (3 if route.startswith("srv") else 1)
    events, at = [], 0.0
    for kind in random.choices(list(kinds), list(kinds.values()), k=random.randint(3, 7)):
        events.append(Event(round(at, 3), kind, getattr(maker, kind)()))
        at += random.expovariate(1 / pace) * random.choice([0.2, 1, 1, 4])
    return History(route, random.random() < 0.75, events, maker.quirks())


class _Maker:
    """Makes the facts of each kind of event. No number is used twice, so that each write tells who asked for it."""

    def __init__(self, random, route):
        self._random = random
        self._model, self._scheme = route.split()
        self._has_areas = self._model in ("com-me", "z-tio-g")
        self._channels = {"com-me": [1, 2, 5, 6], "z-tio-g": [1, 2]}.get(self._model, [1, 2, 3, 4])
        self._numbers = random.sample(range(205, 1400, 3), 200)

    def allows(self, kind):
        if kind == "other_selector":
            return self._has_areas and "rkc" not in self._scheme
        if kind == "change_degrees":
            return self._model != "z-tio-g"
        return self._model == "srx" if kind == "hold" else self._has_areas or kind not in _WITH_AREAS

    def quirks(self):
        """Hidden initial settings are left out, since nobody could see another master change them."""
        possible = sorted(device_class(self._model).possible_quirks - OF_INITIAL_SETTINGS)
        return tuple(quirk.value for quirk in possible if self._maybe(0.25))

    def set_sv(self):
        user = self._random.choice(["operator", "operator", "engineer"])
        area = self._area() if user == "engineer" else None
        return {"user": user, "channel": self._channel(), "value": self._sv(), "area": area, "expect": self._maybe(0.3)}

    def set_p(self):
        return {"channel": self._channel(), "value": self._tuning(), "area": self._area()}

    def switch(self):
        return {"channels": self._some_channels(), "area": self._random.choice(AREAS), "single": self._maybe()}

    def stop(self):
        return {"modules": self._random.choice([[0], [1], [0, 1]]), "single": self._maybe()}

    run = stop

    def hold(self):
        return {"channel": self._channel(), "value": self._random.choice([0, 1])}

    def set_many(self):
        return {"channels": self._some_channels(), "value": self._sv(), "then": self._then()}

    def load(self):
        keys = self._random.choice([["p", "sv"], ["p", "sv"], ["sv"], ["p"]])
        area = self._area()
        values = [
            (key, channel, self._sv() if key == "sv" else self._tuning())
            for channel in self._some_channels()
            for key in keys
        ]
        return {
            "values": values,
            "area": area,
            "preview": self._maybe(),
            "live": self._maybe(0.8),
            "then": self._then(),
        }

    def restore(self):
        random, values = self._random, []
        for channel in self._some_channels():
            low, high = sorted(random.sample(range(0, 100, 5), 2))
            groups = [
                [("output_low", None, low), ("output_high", None, high)],
                [("sv", 1 if self._has_areas else None, self._sv())],
                [("operation_mode", None, random.choice([0, 3]))],
                [("ev1_type", None, random.choice([1, 2, 3])), ("ev1", 1 if self._has_areas else None, self._tuning())],
            ]
            if self._model == "srv":
                groups.append([("p", None, random.choice([0, 12])), ("i", None, random.randint(1, 900))])
            if self._model == "srx" and self._scheme != "rkc+tcp":
                bounds = sorted(random.sample(range(10, 300, 7), 3))
                groups.append([("level_high", level, bound) for level, bound in enumerate(bounds, 1)])
            if self._has_areas:
                groups.append([("sv_low", None, random.choice([0, 15])), ("sv_high", None, random.choice([141, 149]))])
            if self._model == "com-me":
                groups.append([("pid_time_decimals", None, 1), ("i", 1, self._tuning())])
            chosen = [value for group in random.sample(groups, 2) for value in group]
            values += [(key, channel, bank, value) for key, bank, value in chosen]
        return {"values": values, "then": self._then()}

    def cancel(self):
        return {}

    def lose_role(self):
        return {"user": self._random.choice(["operator", "engineer", "recipe_manager"]), "deactivate": self._maybe()}

    def change_degrees(self):
        return {"channel": self._channel()}

    def other_sv(self):
        return {"channel": self._channel(), "value": self._sv()}

    def other_switch(self):
        return {"channel": self._channel(), "area": self._random.choice(AREAS)}

    other_selector = other_switch

    def other_run(self):
        return {"value": self._random.choice([0, 1])}

    def bad_reply(self):
        faults = [{"damaged": True}, {"lost": True}, {"late_by": round(self._random.uniform(0.1, 2.5), 2)}]
        faults.append({"hung_up": True})
        if "+" in self._scheme:
            faults.append({"stray_before": self._random.choice([b"\x04", b"\x06", b"\x15", b"\x02", b"\xff\x01\x83"])})
        if "modbus" in self._scheme or self._scheme == "gateway":
            faults.append({"exception": 0x0B})
        fault = self._random.choice(faults)
        return {"fault": fault, "of_a_write": self._maybe(), "times": self._random.choice([1, 1, 2, 12])}

    def noise(self):
        shares = {name: self._random.choice([0, 0.02, 0.2]) for name in ("damaged", "lost", "stray")}
        shares["stray"] *= "+" in self._scheme
        return {**shares, "seconds": self._random.choice([1, 4, 15]), "seed": self._random.randrange(1000)}

    def hang_up(self):
        return {}

    def busy(self):
        return {"seconds": self._random.choice([0.5, 5])}

    def slow_replies(self):
        return {"by": 0.25, "seconds": self._random.choice([2, 8])}

    def unplug(self):
        return {"seconds": self._random.choice([0.3, 2, 5, 14])}

    def power_cycle(self):
        return {}

    def restart_scanner(self):
        return {"killed": self._maybe()}

    def slow_database(self):
        return {"seconds": 2}

    def _maybe(self, chance=0.5):
        return self._random.random() < chance

    def _channel(self):
        return self._random.choice([self._channels[0], *self._channels])

    def _some_channels(self):
        return sorted({self._channel() for _ in range(3)})

    def _area(self):
        return self._random.choice([None, None, *AREAS]) if self._has_areas else None

    def _sv(self):
        return str(self._numbers.pop() / 10)

    def _tuning(self):
        return str(self._numbers.pop() // 3 / 10)

    def _then(self):
        return self._random.choice([None, None, "undo", "finish"])
