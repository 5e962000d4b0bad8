"""Recipes and loads in the test database."""

from collections import Counter
from decimal import Decimal

from asgiref.sync import sync_to_async
from django.db import connections

from devices.commands.submit import Origin
from hmi.loads import loading
from hmi.loads.results import Standing
from hmi.models import Load, Recipe
from hmi.recipes import library
from hmi.recipes.values import Slot, Value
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
    def standing():
        found = Standing.of(Load.objects.get(pk=load.pk))
        return None if found.under_way else found

    return await eventually(standing)


async def previewed(prepared, user):
    return await settled(await do(loading.preview, *prepared, user))


async def started(standing, user, live=False):
    await do(loading.start, standing.load, Origin(user, "test"), live=live)
    return await settled(standing.load)


async def loaded(prepared, user, live=False):
    return await started(await previewed(prepared, user), user, live)


def fates(standing):
    return dict(Counter(line.fate.value for account in standing.accounts for line in account.lines))


def message(standing):
    (account,) = standing.accounts
    return account.errand.message or account.lines[0].message
