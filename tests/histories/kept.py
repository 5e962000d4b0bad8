"""Histories that are run every time."""

from tests.histories.script import history


def _set_sv(user, channel, value):
    return {"user": user, "channel": channel, "value": value, "area": None, "expect": False}


def _load(values, *, preview, then=None):
    return {"values": values, "area": None, "preview": preview, "live": True, "then": then}


# Each of these once found a fault.
KEPT = {
    "a lost acknowledgement dropped the rest of its step": history("com-me gateway", False, [
        (0, "restore", {"then": None, "values": [
            ("pid_time_decimals", 1, None, 1), ("i", 1, 1, "40.2"), ("ev1_type", 6, None, 1), ("ev1", 6, 1, "17.7"),
        ]}),
    ], ("late-ack",)),
    "an SRX restarted in the middle of a check, between two tries of one read": history("srx modbus-rtu+tcp", True, [
        (0.0, "set_sv", _set_sv("operator", 4, "125.5")),
        (0.065, "set_sv", _set_sv("engineer", 4, "74.8")),
        (0.847, "change_degrees", {"channel": 4}),
    ]),
    "new degrees showed in PV before they did in their setting": history("com-me modbus-tcp", True, [
        (0.062, "stop", {"modules": [0], "single": True}),
        (0.07, "run", {"modules": [0], "single": True}),
        (0.756, "change_degrees", {"channel": 1}),
        (0.816, "other_run", {"value": 1}),
    ], ("late-setting",)),
    "an unseen restart of an SRX brought in other degrees": history("srx rkc+tcp", False, [
        (0.341, "set_many", {"channels": [1, 4], "value": "76.0", "then": "undo"}),
        (0.357, "set_sv", _set_sv("engineer", 4, "32.2")),
        (0.387, "change_degrees", {"channel": 1}),
    ]),
    "STOP, new degrees and RUN fell between two scans": history("srv modbus-tcp", True, [
        (0.0, "run", {"modules": [0, 1], "single": False}),
        (0.0, "change_degrees", {"channel": 4}),
    ]),
    "a load went by the degrees from before an outage": history("srx modbus-rtu+tcp", False, [
        (0.03, "change_degrees", {"channel": 4}),
        (0.375, "set_sv", _set_sv("engineer", 1, "120.7")),
        (0.614, "load", _load(
            [("p", 1, "26.1"), ("sv", 1, "47.8"), ("p", 4, "11.8"), ("sv", 4, "41.8")], preview=False, then="finish"
        ) | {"live": False}),
    ]),
    "new degrees came while the settings were being read again": history("com-me rkc+tcp", True, [
        (0.0, "change_degrees", {"channel": 1}),
        (0.888, "stop", {"modules": [1], "single": False}),
        (1.29, "change_degrees", {"channel": 6}),
    ]),
    "finishing a refused load put its tuning into the level of the old SV": history("srx rkc+tcp", True, [
        (3.269, "set_p", {"channel": 2, "value": "45.0", "area": None}),
        (3.357, "load", _load(
            [("p", 2, "38.8"), ("sv", 2, "130.3"), ("p", 4, "12.5"), ("sv", 4, "139.0")], preview=True, then="finish"
        )),
    ]),
    "RUN was sent to a unit that was starting up": history("com-me modbus-tcp", True, [
        (0.0, "set_many", {"channels": [1, 2, 6], "value": "83.8", "then": "finish"}),
        (0.644, "set_many", {"channels": [5, 6], "value": "132.4", "then": None}),
        (0.657, "power_cycle", {}),
        (1.109, "run", {"modules": [0, 1], "single": False}),
    ]),
    "a load's SV moved the level before an engineer's P was read back": history("srx modbus-rtu+tcp", True, [
        (0.0, "set_p", {"channel": 1, "value": "45.3", "area": None}),
        (0.027, "set_p", {"channel": 3, "value": "9.8", "area": None}),
        (0.43, "load", _load([("p", 1, "24.9"), ("sv", 1, "84.4")], preview=False)),
        (0.442, "set_p", {"channel": 1, "value": "11.8", "area": None}),
    ]),
    "a write spun while it waited for a busy module": history("com-me modbus-rtu+tcp", False, [
        (0.0, "restore", {"then": None, "values": [
            ("pid_time_decimals", 1, None, 1), ("i", 1, 1, "40.8"), ("output_low", 1, None, 85),
            ("output_high", 1, None, 95),
        ]}),
        (0.039, "run", {"modules": [1], "single": False}),
        (0.315, "set_sv", _set_sv("operator", 1, "71.2")),
        (0.543, "other_switch", {"channel": 6, "area": 3}),
        (0.871, "restore", {"then": None, "values": [
            ("pid_time_decimals", 1, None, 1), ("i", 1, 1, "19.2"), ("operation_mode", 1, None, 0),
            ("sv", 2, 1, "64.9"), ("sv_low", 2, None, 0), ("sv_high", 2, None, 149),
        ]}),
        (0.895, "stop", {"modules": [0, 1], "single": False}),
    ]),
}  # fmt: skip

# For each fault in put_back.py: the promise that it breaks, and the random history that showed it, once shrunk.
REVEALING = {
    "stop-waits-its-turn": (3, history("srx modbus-rtu+tcp", True, [
        (0.077, "stop", {"modules": [0], "single": False}),
    ])),
    "load-follows-a-switch": (1, history("z-tio-g rkc+tcp", True, [
        (0.029, "load", _load([("p", 1, "39.2"), ("p", 2, "37.7")], preview=False, then="finish")),
        (0.973, "other_switch", {"channel": 1, "area": 2}),
    ])),
    "undo-goes-to-the-running-area": (1, history("z-tio-g rkc+tcp", True, [
        (0.245, "set_many", {"channels": [1, 2], "value": "66.1", "then": "finish"}),
        (0.973, "other_switch", {"channel": 1, "area": 2}),
    ])),
    "load-overwrites-an-operator": (1, history("srx rkc+tcp", True, [
        (0.006, "load", _load(
            [("p", 3, "45.5"), ("sv", 3, "63.7"), ("p", 4, "23.8"), ("sv", 4, "123.1")], preview=True
        )),
        (0.686, "set_sv", _set_sv("operator", 3, "39.7")),
    ])),
    "role-is-checked-once": (1, history("srv modbus-tcp", True, [
        (0.0, "set_sv", _set_sv("engineer", 2, "60.7")),
        (0.052, "set_p", {"channel": 2, "value": "35.6", "area": None}),
        (0.442, "lose_role", {"user": "engineer", "deactivate": True}),
    ])),
    "band-is-not-converted": (1, history("com-me modbus-rtu+tcp", False, [
        (0.0, "change_degrees", {"channel": 1}),
        (8.964, "set_many", {"channels": [1, 2, 5], "value": "62.5", "then": "finish"}),
    ])),
    "tuning-goes-to-the-old-level": (1, history("srx modbus-rtu+tcp", True, [
        (0.0, "load", _load([("p", 1, "34.4"), ("sv", 1, "81.1"), ("p", 3, "7.4"), ("sv", 3, "71.8")], preview=True)),
    ])),
    "gateway-exception-is-a-refusal": (2, history("srx modbus-rtu+tcp", True, [
        (0.0, "restore", {"then": "undo", "values": [
            ("operation_mode", 2, None, 0), ("output_low", 2, None, 80), ("output_high", 2, None, 85),
        ]}),
        (0.335, "bad_reply", {"fault": {"exception": 11}, "of_a_write": True, "times": 12}),
    ])),
}  # fmt: skip
