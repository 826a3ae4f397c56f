"""Damaged caches and tables, and what killed or competing runs leave."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from gridpact.environment.errors import InputError
from gridpact.runs import load_scenario, open_run, open_sweep, run, sweep
from gridpact.runs.results import folders, locks
from gridpact.solvers.compiled import kernel
from support.command_line import gridpact

SAVED = Path(__file__).with_name("saved")
VARY = {"grid.export_price": [0.0, 0.1]}


def tripled(number):
    return 3 * number


def drop_last_row(path):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))


def drop_checksums(folder):
    summary = json.loads((folder / "summary.json").read_text())
    del summary["table_checksums"]
    (folder / "summary.json").write_text(json.dumps(summary))


def hidden():
    return sorted(Path().glob(".gridpact-*"))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_kernel_cache_is_mended(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel(tripled)(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    for hits in (0, 1):
        fresh = kernel(tripled)
        assert fresh(2) == 6 and fresh.stats.cache_hits.total() == hits


def test_any_changed_table_is_named(two_sites):
    for file in run(two_sites, "out", report=False).tables:
        path = Path("out", file)
        whole = path.read_bytes()
        path.write_bytes(whole[:-1] + b"7\n")
        with pytest.raises(InputError, match=f"{file} no longer agrees"):
            open_run("out")
        path.write_bytes(whole.replace(b"\n", b"\r\n") if file.endswith(".csv") else whole)
    assert open_run("out").converged


@pytest.mark.parametrize("has_checksums", [True, False])
def test_cut_bills_give_no_statements(two_sites, has_checksums):
    run(load_scenario(two_sites, {"sharing.charge": 0.01}), "out", report=False)
    if not has_checksums:
        drop_checksums(Path("out"))
    assert open_run("out").converged
    drop_last_row(Path("out/bills.csv"))
    done = gridpact("statements", "out")
    assert done.exit_code == 2 and "bills.csv no longer agrees" in done.stderr
    assert not Path("out-statements").exists()


@pytest.mark.parametrize(
    "file",
    [
        "run/players.csv",
        "run/transfers.csv",
        "run/ledger.csv",
        "sizing/rounds.csv",
        "sizing/structures.csv",
        "community/months.csv",
        "community/statements.csv",
    ],
)
def test_a_cut_table_of_an_earlier_version_is_named(tmp_path, file):
    path = SAVED / f"format-1-{file}"
    folder = shutil.copytree(path.parent, tmp_path / "old")
    drop_last_row(folder / path.name)
    with pytest.raises(InputError, match=f"{path.name} no longer agrees"):
        open_run(folder)


def test_fuel_in_a_ledger_without_checksums_is_no_damage(tmp_path):
    run(load_scenario("six-sites-islanded", {"time.days": 1}), tmp_path / "out", report=False)
    drop_checksums(tmp_path / "out")
    assert "fuel" in set(open_run(tmp_path / "out").ledger["item"])


def test_cut_prices_without_checksums_are_named(tmp_path):
    run(load_scenario("six-homes", {"time.days": 1}), tmp_path / "out", report=False)
    drop_checksums(tmp_path / "out")
    assert open_run(tmp_path / "out").converged
    drop_last_row(tmp_path / "out/prices.csv")
    with pytest.raises(InputError, match=r"prices\.csv no longer agrees"):
        open_run(tmp_path / "out")


def test_a_sweep_mends_its_damaged_tables(two_sites):
    table = sweep(two_sites, VARY, "out", workers=1, report=False)
    drop_last_row(Path("out/sweep.csv"))
    drop_last_row(Path("out/runs/000002/players.csv"))
    with pytest.raises(InputError, match="1 of 2 runs"):
        open_sweep("out")
    assert sweep(two_sites, VARY, "out", workers=1, report=False).equals(table)
    assert len(open_run("out/runs/000002").players) == 2


def test_a_second_sweep_into_a_busy_folder_is_refused(two_sites):
    refused = []

    def start_another(done, *_):
        with pytest.raises(InputError, match="another sweep is writing"):
            sweep(two_sites, VARY, "out")
        refused.append(done)

    table = sweep(two_sites, VARY, "out", workers=1, report=False, progress=start_another)
    assert refused == [0, 1, 2] and set(table["status"]) == {"ok"}
    assert not Path("out.unfinished").exists()


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_the_next_run_tidies_after_a_killed_one(two_sites, renames):
    earlier = run(two_sites, "out", report=False)
    script = f"""
import os, shutil
from pathlib import Path
from gridpact.runs.results.folders import replacing
done = []
def rename(path, to):
    if len(done) < {renames}:
        done.append(os.rename(path, to))
    if len(done) == {renames}:
        os._exit(9)
Path.rename = rename
with replacing(Path("out").resolve()) as draft:
    shutil.copytree("out", draft, dirs_exist_ok=True)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9 and hidden()
    run(two_sites, "other", report=False)
    assert not hidden() and open_run("out").summary == earlier.summary


@pytest.mark.parametrize("disk_has_locks", [True, False])
def test_a_live_run_s_draft_is_left_alone(two_sites, monkeypatch, disk_has_locks):
    if not disk_has_locks:
        monkeypatch.setattr(locks, "_take", lambda *_: False)
    with folders.replacing(Path("slow").resolve()) as draft:
        (draft / "table.csv").write_text("half")
        run(two_sites, "out", report=False)
    assert Path("slow/table.csv").read_text() == "half" and not hidden()
