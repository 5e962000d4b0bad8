import ast
import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from offline import gather, install

ROOT = Path(__file__).parents[1]
PYPROJECT = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
DECLARED = [Requirement(line) for line in tomllib.loads(PYPROJECT)["project"]["dependencies"]]


def test_every_library_that_the_source_imports_is_declared():
    files = [file for package in ("devices", "historian", "hmi") for file in (ROOT / package).rglob("*.py")]
    for_developers = {"management", "i18n"}
    nodes = [
        node
        for file in files
        if for_developers.isdisjoint(file.parts)
        for node in ast.walk(ast.parse(file.read_bytes()))
    ]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    providers = packages_distributions()
    used = {canonicalize_name(name) for module in modules for name in providers.get(module.partition(".")[0], [])[:1]}
    assert used - {canonicalize_name(each.name) for each in DECLARED} <= {"ondo", "django-stubs-ext"}


def test_every_exact_pin_says_why():
    pins = re.findall(r'^ +"[\w-]+==.*', PYPROJECT, re.MULTILINE)
    assert pins
    assert [pin for pin in pins if "  # " not in pin] == []


def test_the_pins_are_within_what_is_declared():
    pinned = dict(pin.split("==") for pin in gather.pins_for(gather.PLATFORMS["linux"], "3.13"))
    known = [each for each in DECLARED if each.name in pinned and not each.marker]
    assert len(known) > 20
    assert [each.name for each in known if pinned[each.name] not in each.specifier] == []


@pytest.mark.parametrize(
    ("platform", "present", "absent"),
    [
        (gather.PLATFORMS["windows"], {"pywin32", "psycopg-binary"}, {"uvloop"}),
        (gather.Platform("win32", "ARM64", []), {"pywin32"}, {"psycopg", "psycopg-binary"}),
        (gather.PLATFORMS["linux-arm64"], {"uvloop", "psycopg-binary"}, {"pywin32"}),
    ],
)
def test_wheels_are_chosen_for_the_stated_platform_and_not_for_this_one(platform, present, absent):
    names = [pin.partition("==")[0] for pin in gather.pins_for(platform, "3.12")]
    assert len(names) == len(set(names))
    assert (present - set(names), absent & set(names)) == (set(), set())


@pytest.mark.parametrize(("python", "cause"), [("2.7", "are for 64-bit Python 2.7"), (None, "a.whl is missing or dam")])
def test_the_installer_names_a_wrong_python_or_a_damaged_copy(tmp_path, python, cause):
    shutil.copy(install.__file__, tmp_path)
    (tmp_path / "a.whl").write_text("cut sho")
    here = {"platform": "linux", "sys_platform": sys.platform, "machine": install.platform.machine()}
    version = python or f"{sys.version_info.major}.{sys.version_info.minor}"
    (tmp_path / install.MANIFEST).write_text(json.dumps({**here, "python": version, "wheels": {"a.whl": "00"}}))
    refused = subprocess.run(
        [sys.executable, tmp_path / "install.py", tmp_path / "ondo"], capture_output=True, text=True
    )
    assert (refused.returncode, cause in refused.stderr, (tmp_path / "ondo").exists()) == (1, True, False)
