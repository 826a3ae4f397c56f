"""A car's energy stays within its own sessions, and sessions that the run cuts are dropped."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from gridpact.runs import run

START = pd.Timestamp("2024-06-03")
CHEAP_FROM_1_TO_5 = [0.3] + [0.1] * 4 + [0.3] * 19
ON_FORECASTS = {"forecaster": "persistence", "history_days": 8, "compare": []}
CONTROLS = [ON_FORECASTS | {"control": one} for one in ("react", "plan", "self-consumption")]


@pytest.fixture
def play(tmp_path):
    """Plays a habit, or rows of hours since the start and kWh, for two days at 10 kW."""

    def played(sessions, price=CHEAP_FROM_1_TO_5, operation=None, step_minutes=60):
        if not isinstance(sessions, dict):
            log = pd.DataFrame(sessions, columns=["arrive", "leave", "energy_kwh"])
            for key in ("arrive", "leave"):
                log[key] = START + pd.to_timedelta(log[key], unit="h")
            log.assign(car="mine").to_csv(tmp_path / "log.csv", index=False)
            sessions = {"file": tmp_path / "log.csv", "car": "mine"}
        time = {"zone": "UTC", "start": START.date(), "days": 2, "step_minutes": step_minutes}
        site = {"name": "a", "load": 0, "cars": [{"power_kw": 10, "sessions": sessions}]}
        document = {"study": "bargaining", "time": time, "grid": {"import_price": price}}
        return run(document | {"sites": [site], "operation": operation}, trace="off")

    return played


def car_kwh(result):
    return result.hours["car_kw"].to_numpy() * result.scenario.time.step_minutes / 60


@pytest.mark.parametrize("operation", [None, *CONTROLS])
@pytest.mark.parametrize("step_minutes", [60, 15])
def test_a_habit_that_the_runs_ends_cut_is_dropped(play, operation, step_minutes):
    habit = {"arrive": "23:00", "leave": "07:00", "energy_kwh": 20}
    result = play(habit, 0.3, operation, step_minutes)
    assert car_kwh(result).sum() == pytest.approx(20)
    assert result.summary["joint_cost"] == pytest.approx(6)


@pytest.mark.parametrize("operation", [None, ON_FORECASTS])
def test_the_note_counts_only_the_days_that_are_played(play, operation):
    result = play([(-30, -20, 99), (-2, 6, 7), (0, 3, 4), (46, 50, 2)], 0.3, operation)
    assert car_kwh(result).sum() == pytest.approx(4)
    assert result.summary["notes"] == [
        "sites.a.cars.1.sessions: 1 session(s) with 4.0 kWh used; dropped 2 cut by the run's ends "
        "(9.0 kWh)."
    ]


@pytest.mark.parametrize(
    ("sessions", "cost", "words"),
    [
        ([(17, 22, 18), (21, 31, 6)], 5.4 + 0.6, "2 session(s) with 24.0 kWh used; let 1 share"),
        ([(18, 26, 20), (25, 31, 5)], 1 + 3 + 0.5, "let 1 share"),
        ([(18, 31, 5), (19, 21, 15)], 0.5 + 4.5, "charged 1 first on the longer side"),
        ([(0, 12, 5), (8, 10, 15)], 0.5 + 4.5, "2 session(s) with 20.0 kWh used"),
        ([(18, 31, 5), (18, 21, 15)], 0.5 + 4.5, "let 1 share the charger with an earlier one."),
        ([(18, 25, 20), (25, 31, 5)], 6 + 0.5, ""),
        ([(0, 1.25, 8), (1.5, 2, 2)], 0.25 + 1.65 + 0.2, ""),
        ([(8, 10, 20), (9, 11, 20)], 9, "capped 1 at what 10 kW can deliver (10.0 kWh less)"),
        ([(8, 9, 30), (8.5, 20, 5)], 4.5, "capped 1 at what 10 kW can deliver (20.0 kWh less)"),
    ],
)
def test_each_session_pays_the_prices_of_its_own_hours(play, sessions, cost, words):
    summary = play(sessions).summary
    assert summary["joint_cost"] == pytest.approx(cost)
    assert words in " ".join(summary["notes"]) and bool(words) == bool(summary["notes"])


def best_by_session(sessions, worth, hourly_kwh):
    """The most of `worth * kWh`, with a variable for each session and quarter hour."""
    arrive, leave, energy_kwh = np.array(sessions).T[..., None]
    quarters, count = np.arange(192) / 4, len(sessions)
    each_quarter = np.tile(np.eye(192), count)
    rows = np.kron(np.eye(count), np.ones(192)), np.kron(np.eye(48), np.ones(4)) @ each_quarter
    limits = np.concatenate([energy_kwh.ravel(), hourly_kwh, np.full(192, 2.5)])
    bounds = [(0, 2.5 * is_in) for is_in in ((arrive <= quarters) & (quarters < leave)).ravel()]
    costs = -np.tile(np.repeat(worth, 4), count)
    return -linprog(costs, np.vstack([*rows, each_quarter]), limits, bounds=bounds).fun


@pytest.mark.parametrize("operation", [None, *CONTROLS])
@pytest.mark.parametrize("seed", range(6))
def test_random_sessions_get_all_that_the_charger_can_give_within_their_hours(
    play, seed, operation
):
    rng, any_kwh, is_nested = np.random.default_rng(seed), np.full(48, 10), seed % 2
    arrive = np.sort(rng.choice(np.arange(40, 130), 7, replace=False)) / 4
    leave = arrive + rng.integers(1, 50, 7) / 4
    leave = leave if is_nested else np.sort(leave)
    mean_kw = rng.uniform(0, 3 if seed < 4 else 9, 7)  # Only the last seeds ask too much.
    sessions = np.column_stack([arrive, leave, mean_kw * (leave - arrive)])
    price = rng.uniform(0.1, 0.4, 24)
    result = play(sessions, price.tolist(), operation)
    most_kwh = best_by_session(sessions, np.ones(48), any_kwh)
    assert car_kwh(result).sum() == pytest.approx(most_kwh)
    assert best_by_session(sessions, np.ones(48), car_kwh(result)) == pytest.approx(most_kwh)
    assert f"7 session(s) with {most_kwh:.1f} kWh used" in " ".join(result.summary["notes"])
    if operation is None and seed < 4 and not is_nested:
        least = most_kwh - best_by_session(sessions, 1 - np.tile(price, 2), any_kwh)
        assert result.summary["joint_cost"] == pytest.approx(least)
