"""A catalog for people and other programs to read."""

from collections import defaultdict

from devices.catalog.forms import Choice, Flags, Form, Number
from devices.catalog.items import Catalog, Item
from devices.catalog.rules import Quantity

_COLUMNS = ("Key", "Name", "RKC", "Register", "Per", "Access", "Values", "Decimals", "Factory", "Notes")


def record(item: Item) -> dict[str, str | bool | None]:
    return {
        "key": item.key,
        "name": item.name,
        "module": item.module,
        "identifier": item.identifier,
        "address": None if item.register is None else f"{item.register:04X}",
        "access": item.access,
        "scope": item.scope,
        "group": item.group,
        "values": _values_of(item.form),
        "factory": None if item.factory is None else str(item.factory),
        "in_area": item.in_area,
        "danger": item.danger or None,
    }


def markdown(catalog: Catalog) -> str:
    groups: dict[str, list[Item]] = defaultdict(list)
    for item in catalog:
        groups[f"{item.module}: {item.group}"].append(item)
    lines = [
        f"# Items of `{catalog.model}`",
        "",
        f"{catalog.title}: {len(catalog)} items, checked against RKC's {catalog.manual}.",
        f"`ondo catalog {catalog.model} --markdown` writes this page.",
    ]
    if catalog.derived:
        lines += ["", "Ondo works these out from the device's settings:", ""]
        lines += [f"- `{item.key}`: {item.name}" for item in catalog.derived.values()]
    for heading, items in groups.items():
        lines += ["", f"## {heading}", "", _row(_COLUMNS), _row(("---",) * len(_COLUMNS))]
        lines += [_row(_cells(item)) for item in items]
    return "\n".join(lines) + "\n"


def _row(cells: tuple[object, ...]) -> str:
    return "| " + " | ".join("" if cell is None else str(cell) for cell in cells) + " |"


def _cells(item: Item) -> tuple[object, ...]:
    facts = record(item)
    decimals = item.form.decimals if isinstance(item.form, Number) else None
    plain = (facts[name] for name in ("name", "identifier", "address", "scope", "access", "values"))
    return (f"`{item.key}`", *plain, decimals, facts["factory"], _notes(item))


def _values_of(form: Form) -> str:
    if isinstance(form, Flags):
        return "; ".join(f"bit {bit}: {label}" for bit, label in form.labels.items())
    if isinstance(form, Choice):
        choices = "; ".join(f"{code}: {label}" for code, label in form.labels.items())
        limited = isinstance(form.high, Quantity) or form.high != max(form.labels)
        return f"{choices}; at most {form.high}" if limited else choices
    if isinstance(form, Number):
        return f"{form.low} to {form.high}" + (f" [{form.measure}]" if form.measure else "")
    return f"text of {form.length} characters"


def _notes(item: Item) -> str:
    notes = [
        "In memory areas." if item.in_area else "",
        "Operators may write it." if item.operator else "",
        *(f"Exists only with {rule.needs}." for rule in item.present),
        f"Writing needs {'; '.join(rule.needs for rule in item.writable)}." if item.writable else "",
        f"Kept by {' and '.join(item.indexes)}." if item.indexes else "",
        "Written in initial setting mode." if item.needs_initial_mode else "",
        f"Shows `{item.level_key}` of the level in use." if item.level_key else "",
        "A restore writes it only in STOP." if item.restored_in_stop else "",
        *(f"If {each.condition}: {each.text}" for each in item.cautions),
        f"If {item.other_form.condition}: {_values_of(item.other_form.form)}." if item.other_form else "",
        "Clears itself." if item.momentary else "",
        f"The module is busy for {item.busy_seconds:g} s afterwards." if item.busy_seconds else "",
        "Takes effect after a power cycle." if item.needs_power_cycle else "",
        f"**{item.danger}**" if item.danger else "",
    ]
    return " ".join(filter(None, notes))
