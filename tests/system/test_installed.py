import asyncio
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]


def install_from_a_wheel(folder):
    """Into a folder of its own. Its dependencies are borrowed, so that no network is needed."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", folder, ROOT], check=True)


async def test_the_demo_runs_from_a_wheel_with_its_templates_and_static_files(new_site, tmp_path):
    await asyncio.to_thread(install_from_a_wheel, tmp_path / "installed")
    # Without the site module, the checkout's editable install is not on the path.
    paths = [str(tmp_path / "installed"), sysconfig.get_path("purelib")]
    program = (sys.executable, "-S", "-c", f"import sys; sys.path[:0] = {paths}; import hmi.__main__")
    demo = await new_site.start("demo", "--port", str(new_site.port), program=program)
    password = (await demo.prints(r"viewer +(\S+)"))[1]
    async with new_site.session("viewer", password) as session:
        page = (await session.get("/units/1/channels/1/")).raise_for_status().text
        assets = re.findall(r'"(/static/[^"]+)"', page)
        assets.append("/static/plotly/plotly.min.js")
        assert len(assets) > 5
        assert {(await session.get(asset)).status_code for asset in assets} == {200}
