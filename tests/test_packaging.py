"""Gridpact works when installed, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support.public_data import ROOT

FOLDERS = ("solvers", "environment", "forecasting", "agents", "negotiation", "runs")


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_six_sites_runs_from_a_wheel_built_from_a_git_url_and_installed_read_only(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        subprocess.run([*git, *step], check=True, capture_output=True)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    url = f"git+{source.as_uri()}"
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, url], check=True)
    wheel = next(tmp_path.glob("*.whl"))
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)

    def modules(root):
        return {file.relative_to(root) for one in FOLDERS for file in (root / one).rglob("*.py")}

    assert modules(site / "gridpact") == modules(source)

    # Nothing can be cached beside the code, as in a read-only install. This also stops root.
    for package in list((site / "gridpact").rglob("__pycache__")):
        shutil.rmtree(package)
        package.touch()
    caches = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}

    done = subprocess.run(
        [sys.executable, site / "bin/gridpact", "run", "six-sites"],
        cwd=tmp_path,
        env=os.environ | caches | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Compiling" in done.stderr  # So this was the fresh copy, not the checkout.
    assert json.loads((tmp_path / "results/six-sites/summary.json").read_text())["converged"]
    assert (tmp_path / "results/six-sites/report.html").exists()
