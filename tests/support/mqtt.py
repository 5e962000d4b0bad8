"""The other side of a broker: a subscriber, and certificates."""

import json
import subprocess
from contextlib import asynccontextmanager
from decimal import Decimal

import paho.mqtt.client as paho

from tests.support.services import program
from tests.support.waiting import eventually


class Subscriber:
    def __init__(self):
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.messages = []
        self.subscribed = False

    def on(self, topic):
        return [json.loads(m.payload, parse_float=Decimal) for m in list(self.messages) if m.topic == topic]

    async def last(self, topic, accept=lambda payload: True):
        """The newest message on a topic, once it is one to `accept`."""
        return await eventually(lambda: next(filter(accept, self.on(topic)[-1:]), None), patience=30)


@asynccontextmanager
async def subscribed(broker):
    heard = Subscriber()
    client = heard.client
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_subscribe = lambda *_: setattr(heard, "subscribed", True)
    client.on_message = lambda _client, _data, message: heard.messages.append(message)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        await eventually(lambda: heard.subscribed)
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


async def retained(broker):
    """What a subscriber that comes now is given at once, by topic."""
    async with subscribed(broker) as heard:
        # The broker has sent all that it retains before it passes on a later message.
        heard.client.publish("end", "1")
        await heard.last("end")
    return {message.topic: json.loads(message.payload) for message in heard.messages if message.retain}


def make_certificates(folder):
    """NAME.pem and NAME.key for an authority, a broker and a client that it has signed, and a stranger."""
    signed = "-CA authority.pem -CAkey authority.key -addext basicConstraints=CA:FALSE"
    for name, options in {
        "authority": "-addext keyUsage=keyCertSign",
        "stranger": "",
        "broker": f"{signed} -addext subjectAltName=IP:127.0.0.1",
        "client": signed,
    }.items():
        command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} {options}"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([program("openssl"), *command.split(), *files], cwd=folder, check=True, capture_output=True)
    return {file.name: file for file in folder.iterdir()}
