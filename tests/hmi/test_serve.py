import asyncio
import io
import os
import socket
import sys
from types import SimpleNamespace

import pytest

from devices.links.tcp import cause_of
from hmi.cli import use_utf8_unless_at_a_terminal
from hmi.runtime import environment, event_loop, gc_settings, output
from hmi.runtime.errors import BadEnvironment
from hmi.web.options import ServeOptions
from hmi.web.server import Server


def test_serving_the_network_says_which_addresses_to_type(monkeypatch, tmp_path):
    card = [SimpleNamespace(family=socket.AF_INET, address=ip) for ip in ("127.0.0.1", "192.0.2.7", "169.254.0.9")]
    monkeypatch.setattr("psutil.net_if_addrs", lambda: {"card": [*card, SimpleNamespace(family=-1, address="00:11")]})
    here, elsewhere, _folder = ServeOptions("0.0.0.0", 8000).directions(tmp_path)
    assert here.endswith("http://127.0.0.1:8000/")
    assert "http://192.0.2.7:8000/" in elsewhere
    assert "--host 0.0.0.0" in ServeOptions("127.0.0.1", 8000).directions(tmp_path)[1]


async def test_clients_that_have_reset_are_passed_over_and_a_closed_listener_is_not(monkeypatch):
    outcomes = [*[OSError(22, "The specified network name is no longer available")] * 20, "a client"]

    async def accept(listener):
        if isinstance(outcome := outcomes.pop(0), OSError):
            raise outcome
        return outcome

    with socket.socket() as listener:
        assert await event_loop.accept_next(accept, listener) == "a client"
        monkeypatch.setattr(event_loop, "MOST_FAILED_ACCEPTS", 3)
        outcomes = [OSError("broken")] * 3 + ["too late"]
        with pytest.raises(OSError, match="broken"):
            await event_loop.accept_next(accept, listener)
    outcomes = [OSError("closed"), "too late"]
    with pytest.raises(OSError, match="closed"):
        await event_loop.accept_next(accept, listener)


async def test_a_server_that_has_lost_its_listener_ends_with_an_error(monkeypatch):
    monkeypatch.setattr("hmi.web.server.tune_for_scanning", lambda: None)
    listener = ServeOptions("127.0.0.1", 0).listen()

    def lose_it():
        asyncio.get_running_loop().remove_reader(listener)
        listener.close()

    server = Server(listener, lose_it)
    server.config.lifespan = "off"
    monkeypatch.setattr(server, "shutdown", lambda sockets: asyncio.sleep(0))
    with pytest.raises(BadEnvironment, match="listening socket was lost"):
        await server.serve_until_stopped()


def test_output_that_nobody_reads_is_left_out_and_counted_instead_of_waited_for(monkeypatch):
    monkeypatch.setattr(output, "MOST_QUEUED_BYTES", 10_000)
    reading, writing = os.pipe()
    writer = output.QueuedWriter(writing)
    lines = [b"%099d\n" % number for number in range(20_000)]
    for line in lines:
        writer.write(line)
    with os.fdopen(reading, "rb") as pipe:
        arrived, left_out = [], 0
        while len(arrived) + left_out < len(lines):
            if b"left out" in (line := pipe.readline()):
                left_out += int(line.split()[0])
            else:
                arrived.append(line)
        assert left_out > 18_000
        assert arrived == sorted(set(arrived) & set(lines))
        assert writer.drain(60)
        writer.write(b"again\n")
        assert pipe.readline() == b"again\n"
    os.close(writing)


def test_redirected_output_is_utf8_whatever_the_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(log := io.BytesIO(), "cp1252"))
    monkeypatch.setattr(sys, "stderr", None)
    use_utf8_unless_at_a_terminal()
    print("押出機", end="", flush=True)
    assert log.getvalue().decode() == "押出機"


def test_windows_own_words_for_a_network_failure_are_kept():
    unreachable = OSError(22, "The network location cannot be reached.")
    unreachable.winerror = 1232
    assert cause_of(unreachable) == "The network location cannot be reached"
    assert cause_of(OSError(113, "Connect call failed ('127.0.0.1', 502)")) == os.strerror(113)


def test_threads_take_turns_in_no_less_than_windows_can_count(monkeypatch):
    intervals = []
    monkeypatch.setattr(gc_settings, "sys", SimpleNamespace(platform="win32", setswitchinterval=intervals.append))
    monkeypatch.setattr(gc_settings, "gc", SimpleNamespace(collect=int, freeze=int, set_threshold=max))
    gc_settings.tune_for_scanning()
    assert intervals == [0.001]


def test_settings_come_from_the_data_folder_unless_the_environment_has_them(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {"ONDO_COMMAND_SECONDS": "5"})
    file = tmp_path / "ondo.env"
    file.write_text("ONDO_COMMAND_SECONDS=7\r\nPGPASSWORD='a${b}#'\r\n", encoding="utf-8-sig")
    environment.load_stored_variables(tmp_path)
    assert os.environ == {"ONDO_COMMAND_SECONDS": "5", "PGPASSWORD": "a${b}#"}
    for text, encoding, cause in (
        ("ONDO_TIMEZONE=UTC", "utf-8", "has ONDO_TIMEZONE"),
        ("A=b", "utf-16", "UTF-8"),
        ('# Ours\nDATABASE_URL="x', "utf-8", "Line 2 of"),
        ("set REDIS_URL=x", "utf-8", "Line 1 of"),
    ):
        file.write_text(text, encoding=encoding)
        with pytest.raises(BadEnvironment, match=cause):
            environment.load_stored_variables(tmp_path)


def test_a_public_url_is_what_a_browser_would_give_as_its_origin(monkeypatch):
    monkeypatch.setenv("ONDO_PUBLIC_URL", "https://Ondo.example:443/")
    assert environment.public_url().geturl() == "https://ondo.example"
    monkeypatch.setenv("ONDO_PUBLIC_URL", "https://ondo.example/plant/")
    with pytest.raises(BadEnvironment, match="no path"):
        environment.public_url()
