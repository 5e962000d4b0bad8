import subprocess
from pathlib import Path

from tests.support.services import program


def test_the_logic_in_the_pages_scripts():
    files = sorted(Path(__file__).parent.glob("*.test.js"))
    assert files
    ran = subprocess.run([program("node"), "--test", *files], capture_output=True, encoding="utf-8")
    assert ran.returncode == 0, ran.stdout + ran.stderr
