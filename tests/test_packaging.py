"""Installed outside the checkout, the package has all that it needs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ledger
import ledger.bayes
from tests.support.servers import program

ROOT = Path(__file__).parent.parent


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy(tmp_path, route):
    source = tmp_path / "source"
    for name in "ledger", "migrations":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", ".gitignore":
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if route == "wheel":
        subprocess.run([*pip, "wheel", *offline, source], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = [program("git", "git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for command in ["init", "-q"], ["add", "."], ["commit", "-qm", "test", "--no-gpg-sign"]:
            subprocess.run([*git, *command], check=True)
        package = f"git+{source.as_uri()}"
    subprocess.run([*pip, "install", *offline, "--target", "site", package], check=True)
    code = "import ledger.store.migrate as m; print(m.MIGRATIONS); from ledger.cli import main; main()"
    shown = subprocess.check_output(
        [sys.executable, "-c", code, "demo"], env=os.environ | {"PYTHONPATH": "site"}, text=True
    )
    assert shown.startswith(str(tmp_path / "site")) and "quadrupole  met" in shown


@pytest.mark.parametrize("package", [ledger, ledger.bayes])
def test_every_public_name_loads(package):
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__
