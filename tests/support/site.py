"""A whole Ondo site, as the processes that a user would start."""

import asyncio
import json
import os
import re
import ssl
import subprocess
import sys
import textwrap
from contextlib import asynccontextmanager, suppress
from decimal import Decimal
from functools import cache

import httpx
import psycopg
import websockets
from django.contrib.auth.hashers import PBKDF2PasswordHasher, make_password
from django.contrib.auth.models import User

from devices.commissioning import commission
from devices.drivers.target import Target
from hmi.accounts import people, tokens
from hmi.accounts.audit import record_change
from hmi.accounts.role_names import ROLES
from tests.support.backups import Place
from tests.support.plant import PASSWORD
from tests.support.ports import free_port
from tests.support.waiting import eventually

ONDO = (sys.executable, "-m", "hmi")
# Without settings for TLS, each client would spend 20 ms on loading certificates that it never uses.
_CLIENT = {"timeout": 60, "trust_env": False, "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}


def environment(folder, **more):
    ours = ("DJANGO_", "ONDO_", "DATABASE_URL", "REDIS_URL")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    return {**inherited, "ONDO_DATA": str(folder), "ONDO_TIME_ZONE": "Asia/Tokyo", "PYTHONUTF8": "1", **more}


@cache
def _password_hash():
    """As a real site stores it, which is slow on purpose."""
    return make_password(PASSWORD, hasher=PBKDF2PasswordHasher())


def make_users(place):
    """Sets a site up with one for each role, named after it. Returns their API tokens."""
    place.upgrade()
    with place():
        issued = {role: tokens.issue_token(people.add_user(role, PASSWORD, [role])) for role in ROLES}
        User.objects.update(password=_password_hash())
    return issued


class Process:
    def __init__(self, process, log):
        self.process = process
        self._log = log

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8")

    async def prints(self, pattern):
        def found():
            match = re.search(pattern, self.output)
            assert match or self.process.returncode is None, self.output
            return match

        return await eventually(found, patience=150)

    def type(self, line):
        self.process.stdin.write(f"{line}\n".encode())

    async def stop(self):
        self.process.terminate()
        return await self.process.wait()

    async def kill(self):
        if self.process.returncode is None:
            self.process.kill()
        await self.process.wait()


class Site:
    def __init__(self, folder, tokens=None, **variables):
        self.folder = folder
        self.tokens = tokens
        self.env = environment(folder / "data", **variables)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.processes = []
        self.program = ONDO

    async def close(self):
        for process in self.processes:
            await process.kill()
            print(process.output)

    async def run(self, *arguments, stdin="", check=True):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = await asyncio.create_subprocess_exec(
            *self.program, *arguments, env=self.env, cwd=self.folder, **pipes
        )
        out, err = (data.decode() for data in await process.communicate(stdin.encode()))
        assert "Traceback" not in err, err
        assert not (check and process.returncode), err
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    async def execute(self, script, **variables):
        """Runs Python with the site open, and returns what it prints."""
        program = f"from hmi.cli.site import open_site\nwith open_site():\n{textwrap.indent(script, '    ')}"
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-c", program, env=self.env | variables, stdout=subprocess.PIPE
        )
        printed, _ = await process.communicate()
        assert process.returncode == 0
        return printed.decode()

    async def start(self, *arguments, program=None):
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("wb") as output:
            process = await asyncio.create_subprocess_exec(
                *(program or self.program),
                *arguments,
                env=self.env,
                cwd=self.folder,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
            )
        self.processes.append(Process(process, log))
        return self.processes[-1]

    async def serve(self, *options):
        server = await self.start("serve", "--port", str(self.port), *options)
        await server.prints("Ondo is at")
        return server

    def opened(self):
        """Within it, this thread's models are the site's."""
        return Place(self.folder / "data", self.env.get("DATABASE_URL"))()

    async def add_unit(self, url, name="Line 1", model="com-me", period="0.2"):
        """What `ondo unit add` does, without the second that it takes to start a process."""

        def add():
            with self.opened():
                unit = commission(name, Target(url, model), Decimal(period))
                record_change(None, f"Unit {unit}", "", unit.summary)

        # The simulator answers from this thread's event loop.
        await asyncio.to_thread(add)

    async def add_unit_by_command(self, url, name="Line 1", model="com-me", period="0.2"):
        return await self.run("unit", "add", url, "--model", model, "--name", name, "--period", period)

    def query(self, sql, *parameters):
        with psycopg.connect(self.env["DATABASE_URL"]) as connection:
            return connection.execute(sql, parameters).fetchall()

    async def api(self, method, path, role="admin", headers=None, **request):
        headers = {"Authorization": f"Bearer {self.tokens[role]}", **(headers or {})}
        async with httpx.AsyncClient(base_url=f"{self.url}/api/v1/", **_CLIENT) as client:
            return await client.request(method, path, headers=headers, **request)

    async def get(self, path, **params):
        return (await self.api("GET", path, params=params)).raise_for_status().json()

    async def quality_becomes(self, quality, unit="Line 1"):
        async def matches():
            live = await self.get(f"units/{unit}/live")
            return live if live["channels"][0]["quality"] == quality else None

        return await eventually(matches)

    async def write(self, item, value, channel=None, unit="Line 1", role="operator", **rest):
        """Returns the command once it has ended."""
        body = {"unit": unit, "item": item, "channel": channel, "value": value, **rest}
        queued = (await self.api("POST", "commands", role, json=body)).raise_for_status().json()

        async def ended():
            command = await self.get(f"commands/{queued['id']}")
            return command if command["ended"] else None

        return await eventually(ended)

    @asynccontextmanager
    async def session(self, role="operator", password=PASSWORD):
        async with httpx.AsyncClient(base_url=self.url, **_CLIENT) as client:
            await client.get("/login/")
            form = {"username": role, "password": password, "csrfmiddlewaretoken": client.cookies["csrftoken"]}
            assert (await client.post("/login/", data=form)).status_code == 302
            yield client

    @asynccontextmanager
    async def socket(self, session, unit="Line 1", origin=None):
        ids = {each["name"]: each["id"] for each in (await self.get("units"))["items"]}
        cookie = "; ".join(f"{name}={value}" for name, value in session.cookies.items()) if session else ""
        address = f"ws://127.0.0.1:{self.port}/ws/live/?unit={ids[unit]}"
        headers = {"Cookie": cookie}
        async with websockets.connect(
            address, origin=origin or self.url, additional_headers=headers, proxy=None
        ) as live:
            yield live


async def next_unit(socket, accept=lambda unit: unit["loops"] and not unit["problem"], patience=60):
    """The next unit state that a browser would get and `accept`. The patience only ends a test that has failed."""
    message = None
    with suppress(TimeoutError):
        async with asyncio.timeout(patience):
            while True:
                message = json.loads(await socket.recv())
                await socket.send("ack")
                if unit := next(filter(accept, message["units"]), None):
                    return unit
    raise AssertionError(f"No such unit state came. The last message was {message}")
