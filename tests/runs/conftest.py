import pytest

TWO_SITES = """study = "bargaining"

[time]
zone = "Europe/Brussels"

[grid]
import_price = 0.3
export_price = 0.1

[[sites]]
name = "roof"
load = 0.5
pv = { file = "meters.csv", column = "roof", unit = "kWh" }
battery = { capacity_kwh = 6, power_kw = 3 }

[[sites]]
name = "shop"
load = { file = "meters.csv", column = "shop", unit = "kWh" }
battery = { capacity_kwh = 4, power_kw = 1, charge_efficiency = 0.85 }
"""


@pytest.fixture
def two_sites(tmp_path, monkeypatch):
    """A scenario over two days with its meter file, in the working folder."""
    monkeypatch.chdir(tmp_path)
    rows = [
        f"2019-06-0{day} {hour:02}:00,{max(0, 6 - abs(hour - 13))},{hour % 3}"
        for day in (1, 2)
        for hour in range(24)
    ]
    (tmp_path / "meters.csv").write_text("\n".join(["time,roof,shop", *rows]))
    (tmp_path / "two.toml").write_text(TWO_SITES)
    return tmp_path / "two.toml"
