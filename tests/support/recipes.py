"""Recipes and loads in the test database."""

from collections import Counter
from decimal import Decimal

from asgiref.sync import sync_to_async
from django.db import connections

from devices.commands.queue import settle_abandoned
from devices.commands.rights import Actor
from hmi.loads import loading
from hmi.loads.results import LoadStatus
from hmi.models import Load, Recipe
from hmi.models.recipe_values import Slot, Value
from hmi.recipes import library
from tests.support.waiting import eventually


def values(channels=(1, 2), measure="", **items):
    return [Value(Slot(channel, key), Decimal(value), measure) for channel in channels for key, value in items.items()]


def save(unit, author, name="Product B", given=None, **items):
    recipe = Recipe.objects.filter(name=name).first() or Recipe(name=name)
    return library.save_version(recipe, {unit: given or values(**items)}, author)


@sync_to_async
def do(work, *arguments, **options):
    """As a request would: on a thread and a connection of its own."""
    try:
        return work(*arguments, **options)
    finally:
        connections.close_all()


async def settled(load):
    def load_status():
        settle_abandoned()
        found = LoadStatus.of(Load.objects.get(pk=load.pk))
        return None if found.under_way else found

    return await eventually(load_status)


async def previewed(prepared, user):
    return await settled(await do(loading.preview, *prepared, Actor(user, "test")))


async def started(load_status, user, live=False):
    await do(loading.start, load_status.load, Actor(user, "test"), live=live)
    return await settled(load_status.load)


async def loaded(prepared, user, live=False):
    return await started(await previewed(prepared, user), user, live)


def outcomes(load_status):
    return dict(Counter(line.outcome.value for unit_result in load_status.unit_results for line in unit_result.lines))


def message(load_status):
    (unit_result,) = load_status.unit_results
    return unit_result.job.message or unit_result.lines[0].message
