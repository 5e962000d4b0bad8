"""Machines in the test database, and the API for them."""

from devices.machines import save_machine
from devices.models import Machine
from tests.support.recipes import do
from tests.support.waiting import eventually


def add_machine(name, loops, **settings):
    zones = [unit.loops().get(number=number) for unit, numbers in loops.items() for number in numbers]
    return save_machine(Machine(name=name, **settings), zones)


def post(client, path, **body):
    return client.post(f"/api/v1/{path}", body, content_type="application/json")


async def act(client, machine, action, **rest):
    """Asks for an action, and returns the API's last word on it."""
    response = await do(post, client, f"machines/{machine}/actions", action=action, **rest)
    assert response.status_code == 202, response.json()

    async def ended():
        found = (await do(client.get, response.json()["url"])).json()
        return found["state"] != "running" and found

    return await eventually(ended)


async def live(client, machine, scan, hub):
    """The machine's state after a scan that begins now."""
    seen = len(scan.reports)
    await eventually(lambda: len(scan.reports) > seen + 1)
    hub.accept(scan.reports[seen:])
    return (await do(client.get, f"/api/v1/machines/{machine}/live")).json()
