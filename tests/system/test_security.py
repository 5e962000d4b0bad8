import asyncio
import re
import ssl
import sys
from pathlib import Path

import httpx
import pytest
import websockets

from tests.support.plant import PASSWORD
from tests.support.ports import free_port
from tests.support.services import program
from tests.support.site import next_unit
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
RECIPE = re.search(r"```nginx\n(.*?)```", (ROOT / "docs" / "security.md").read_text("utf-8"), re.S)[1]


async def make_certificate(site):
    subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", "key.pem", "-out", "certificate.pem"]
    making = await site.start("req", "-x509", "-nodes", *subject, *files, program=[program("openssl")])
    assert await making.process.wait() == 0
    return site.folder / "certificate.pem"


async def start_nginx(site, port):
    """Returns the TLS settings of a client that trusts it."""
    await make_certificate(site)
    server = RECIPE.replace("/etc/ondo", str(site.folder)).replace("443", f"127.0.0.1:{port}")
    temporary = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (site.folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}"
        f"http {{ access_log off; {temporary} {server.replace(':8000', f':{site.port}')} }}"
    )
    nginx = program("nginx", also_in=["/usr/sbin"])
    await site.start("-p", str(site.folder), "-c", "nginx.conf", "-e", "stderr", program=[nginx])
    await eventually((site.folder / "nginx.pid").exists)
    return ssl.create_default_context(cafile=site.folder / "certificate.pem")


@pytest.mark.slow
async def test_behind_the_documented_proxy_pages_sockets_and_the_deploy_check_are_in_order(site, simulate):
    port = free_port()
    url = site.env["ONDO_PUBLIC_URL"] = f"https://127.0.0.1:{port}"
    await site.add_unit((await simulate()).url)
    await site.serve()
    tls = await start_nginx(site, port)

    from_elsewhere = httpx.AsyncHTTPTransport(verify=tls, local_address="127.0.0.5")
    async with httpx.AsyncClient(base_url=url, transport=from_elsewhere, headers={"Origin": url}, timeout=60) as client:
        assert "max-age" in (await client.get("/login/")).headers["Strict-Transport-Security"]
        form = {"username": "admin", "password": PASSWORD, "csrfmiddlewaretoken": client.cookies["csrftoken"]}
        assert "Secure" in (await client.post("/login/", data=form)).headers["Set-Cookie"]

        forged = {"X-CSRFToken": client.cookies["csrftoken"], "X-Forwarded-For": "127.0.0.66"}
        order = {"unit": "Line 1", "item": "sv", "channel": 1, "value": 200}
        assert (await client.post("/api/v1/commands", json=order, headers=forged)).status_code == 202
        assert "127.0.0.5" in (await client.get("/settings/audit/")).text
        assert (await client.get("/", headers={"Host": "other.example"})).status_code == 400
        assert (await client.get(f"{site.url}/login/")).headers["Location"] == f"{url}/login/"
        assert (await client.get(f"{site.url}/healthz")).status_code == 200

        cookie = {"Cookie": f"sessionid={client.cookies['sessionid']}"}
        address = f"wss://127.0.0.1:{port}/ws/live/?unit=1"
        async with websockets.connect(address, ssl=tls, origin=url, additional_headers=cookie, proxy=None) as live:
            await next_unit(live)

    check = await site.start("check", "--deploy", "--fail-level=WARNING", program=[sys.executable, ROOT / "manage.py"])
    assert await check.process.wait() == 0, check.output


@pytest.mark.parametrize("whose", ["its own", "the site's"])
@pytest.mark.slow
async def test_with_tls_and_no_proxy_cookies_and_sockets_follow(site, simulate, whose):
    await site.add_unit((await simulate()).url)
    if whose == "its own":
        server, trusted = await site.serve("--tls"), site.folder / "data" / "tls" / "ondo-authority.crt"
        await server.prints(rf"(?s){re.escape(str(trusted))}.*certutil.*fingerprint")
    else:
        trusted = await make_certificate(site)
        await site.serve("--tls", "--cert", "certificate.pem", "--key", "key.pem")
    url, tls = f"https://127.0.0.1:{site.port}", ssl.create_default_context(cafile=trusted)

    async with httpx.AsyncClient(base_url=url, verify=tls, headers={"Origin": url}, trust_env=False) as client:
        offered = await client.get("/ondo-authority.crt", timeout=60)
        assert (offered.content == trusted.read_bytes()) == (whose == "its own")
        await client.get("/login/", timeout=60)
        form = {"username": "admin", "password": PASSWORD, "csrfmiddlewaretoken": client.cookies["csrftoken"]}
        assert (await client.post("/login/", data=form, timeout=60)).status_code == 302
        assert {cookie.name: cookie.secure for cookie in client.cookies.jar} == {"csrftoken": True, "sessionid": True}
        cookie = {"Cookie": f"sessionid={client.cookies['sessionid']}"}
    address = f"wss://127.0.0.1:{site.port}/ws/live/?unit=1"
    async with websockets.connect(address, ssl=tls, origin=url, additional_headers=cookie, proxy=None) as live:
        await next_unit(live)


async def test_a_served_site_keeps_its_secrets_and_its_limits(site, simulate):
    await site.add_unit((await simulate()).url)
    await site.serve()
    assert (await site.api("POST", "commands", content=bytes(1024 * 1024 + 1))).status_code == 413
    async with site.session() as session:
        for abuse, code in (([" " * 1025], 1009), (["ack"] * 50, 4400)):
            async with site.socket(session) as live:
                await live.recv()
                with pytest.raises(websockets.ConnectionClosed) as closed:
                    await asyncio.gather(*map(live.send, abuse), next_unit(live, lambda unit: False))
                assert closed.value.rcvd.code == code

    data = site.folder / "data"
    assert (data / "secret-key").stat().st_mode & 0o077 == 0
    stored = b"".join(path.read_bytes() for path in data.glob("ondo.sqlite3*"))
    assert not any(secret.encode() in stored for secret in (PASSWORD, *site.tokens.values()))


@pytest.mark.slow
async def test_generated_requests_break_nothing_and_get_answers_that_match_the_specification(plant, simulate):
    await plant.add_unit((await simulate()).url)
    await plant.start("worker", "scan")
    server = await plant.serve()
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    fuzzer = await plant.start(
        *("run", f"{plant.url}/api/v1/openapi.json", "--header", f"Authorization: Bearer {plant.tokens['admin']}"),
        *("--checks", checks, "--phases", "fuzzing", "--max-examples", "8", "--seed", "1", "--warnings", "off"),
        program=[Path(sys.executable).with_name("schemathesis")],
    )
    assert await fuzzer.process.wait() == 0, fuzzer.output
    assert "Traceback" not in server.output
