"""The words in the catalogs of the device families."""

from collections.abc import Iterator

from devices.catalog import MODELS, catalog_for


def catalog_words() -> Iterator[str]:
    for catalog in map(catalog_for, MODELS):
        yield catalog.title
        for item in catalog:
            yield from (item.name, item.group, item.danger, *item.labels.values())
            yield from (rule.needs for rule in (*item.present, *item.writable))
