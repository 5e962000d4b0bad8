"""Where unmarked messages are looked for. A whole sentence is found wherever it is; less than that must be listed."""

import re

PACKAGES = ("devices", "historian", "hmi")

NEVER_ON_A_PAGE = (
    "devices/catalog/com_me/",  # the families' words are taken from their catalogs
    "devices/catalog/srv/",
    "devices/catalog/srx/",
    "devices/catalog/z_tio_g/",
    "devices/catalog/reference.py",
    "devices/sealing.py",
    "devices/simulator/",
    "hmi/api/specification.py",
    "hmi/backups/",
    "hmi/cli/",
    "hmi/demo/",
    "hmi/environment.py",
    "hmi/limits.py",
    "hmi/management/",
    "hmi/metrics.py",
    "hmi/mqtt/",  # what its page shows is marked
    "hmi/pages/errors.py",
    "hmi/runtime/",
    "hmi/service/",
    "hmi/settings.py",
    "hmi/web/",
)
DOCUMENTING_ARGUMENTS = ("description", "help_text", "summary")
# Logs, programming errors, regular expressions, and what makemessages finds.
UNSEEN_CALLS = re.compile(r"_?log(ger)?\.\w+|(Value|Type|Runtime|Connection)Error|re\.\w+|_|n?p?gettext(_lazy)?")

# Modules whose phrases are messages too, or parts of messages.
WITH_PHRASES = (
    "devices/drivers/reading.py",
    "devices/drivers/writing.py",
    "historian/alarms/events.py",
    "hmi/pages/alarms/setup.py",
    "hmi/recipes/files/cells.py",
    "hmi/recipes/files/items.py",
    "hmi/recipes/files/table.py",
)

# Messages that no one string in the source spells out, and phrases from other modules.
PUT_TOGETHER = (
    # devices.catalog
    "{key} on channel {number}",
    "{key} on module {number}",
    "{place} in area {area}",
    "{place} in pattern {pattern}",
    "{place} in pattern {pattern}, segment {segment}",
    "{place} in pattern {pattern}, signal {signal}",
    "{low} to {high}",
    "{low} to {high} {unit}",
    "{low} or more",
    "{high} or less",
    "{code} ({label})",
    *("area", "channel", "Channel", "module", "Module", "pattern", "segment", "signal", "no unit", "None"),
    # devices.protocols.modbus
    "unsupported function",
    "no such register",
    "value or quantity out of range",
    "the device has found a fault in itself",
    "the gateway has no path to it",
    "it did not answer the gateway",
    "not in the manual",
    # historian.alarms.device_signs
    *("Input over range", "Input under range", "Overcurrent"),
    # hmi.recipes.files
    "The file: {cause}",
    "Entry {number}: {cause}",
    "Channel {channel}, {item}: {message}",
    "Row {number}: {cause}",
    "Row {number}, column {column}: {cause}",
    "Line {line}, column {column}",
    "A quotation mark is not closed, or a cell is far too long.",
    "and {count} more",
    "and over {count} more",
    "{text} states {unit}",
    "nothing below {lowest}",
    "nothing above {highest}",
    "at most 1 decimal",
    "at most {count} decimals",
    "whole numbers",
    "{states}, but {key} is in {units}.",
    "{states}, but {key} has no unit.",
    "Value {position} ({key}): {cause}",
    # devices.drivers.srx_plc
    "because the PLC's ladder program may own the handshake",
    # hmi.backups
    "The site was restored from a backup that was made before this had ended.",
    "It will not be sent; look at the value.",
    # The audit trail
    *("(command line)", "name", "machine", "operator band", "hidden"),
)
