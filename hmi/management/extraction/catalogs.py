"""The words of every model's catalog."""

from collections.abc import Iterator

from devices.catalog import MODELS, catalog_for


def catalog_texts() -> Iterator[tuple[str, str]]:
    """Each with a note for the translator."""
    for catalog in map(catalog_for, MODELS):
        yield catalog.title, "A model"
        for item in catalog:
            yield item.name, f"The item {item.key}"
            yield item.group, "A group of items"
            yield from ((label, f"A value of {item.key}") for label in item.labels.values())
            yield from ((rule.needs, 'Finishes "It needs ..."') for rule in (*item.present, *item.writable))
            if item.danger:
                yield item.danger, f"What changing {item.key} does"
