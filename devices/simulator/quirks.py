"""The other ways to read a manual. A simulated unit takes the usual reading, unless it is given one of these."""

from enum import StrEnum


class Quirk(StrEnum):
    LATE_SETTING = "late-setting"
    LATE_ACK = "late-ack"
    LATE_SELECTOR = "late-selector"
    LATE_WINDOW = "late-window"
    ABSENT_DEFAULTS = "absent-defaults"
    RELEASE_STAYS_ON = "release-stays-on"
    NAK_REPEATS_ALL = "nak-repeats-all"
    IDENTIFIER_IN_EVERY_BLOCK = "identifier-in-every-block"
    UNPADDED = "unpadded"
    INITIAL_SETTINGS_ZERO = "initial-settings-zero"
    INITIAL_SETTINGS_REFUSED = "initial-settings-refused"
    DEGREES_AT_ONCE = "degrees-at-once"
    LEVEL_NUMBERS = "level-numbers"
    SHARED_PLC_LINE = "shared-plc-line"


MEANINGS = {
    Quirk.LATE_SETTING: "a new value shows only after the manual's processing time",
    Quirk.LATE_ACK: "a write is acknowledged only after that time",
    Quirk.LATE_SELECTOR: "the area selector, and its window, follow after that time",
    Quirk.LATE_WINDOW: "the selector shows at once, and its window after that time",
    Quirk.ABSENT_DEFAULTS: "channels that are not fitted read their factory values",
    Quirk.RELEASE_STAYS_ON: "an interlock release does not clear itself",
    Quirk.NAK_REPEATS_ALL: "RKC: NAK starts the whole reply again",
    Quirk.IDENTIFIER_IN_EVERY_BLOCK: "RKC: each block of a reply starts with the identifier",
    Quirk.UNPADDED: "RKC: values are not padded to their width",
    Quirk.INITIAL_SETTINGS_ZERO: "initial settings read 0 outside their mode",
    Quirk.INITIAL_SETTINGS_REFUSED: "initial settings are refused outside their mode",
    Quirk.DEGREES_AT_ONCE: "new degrees need no power cycle",
    Quirk.LEVEL_NUMBERS: "RKC: P, I, D and the response come for every PID level",
    Quirk.SHARED_PLC_LINE: "one unit's transfer holds up the others on its PLC",
}

OF_THE_RKC_PROTOCOL = frozenset({Quirk.NAK_REPEATS_ALL, Quirk.IDENTIFIER_IN_EVERY_BLOCK, Quirk.UNPADDED})
OF_SRZ = OF_THE_RKC_PROTOCOL | {
    Quirk.LATE_SETTING,
    Quirk.LATE_ACK,
    Quirk.LATE_SELECTOR,
    Quirk.LATE_WINDOW,
    Quirk.RELEASE_STAYS_ON,
}
OF_INITIAL_SETTINGS = frozenset({Quirk.INITIAL_SETTINGS_ZERO, Quirk.INITIAL_SETTINGS_REFUSED})
