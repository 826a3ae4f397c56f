"""Five coalition structures, Shapley values and sensitivity for a year; and random games."""

import time
from collections import Counter

from gridpact.negotiation.sizing.model import SizingModel
from gridpact.runs import load_scenario, run
from support.measuring import in_fresh_process, show
from support.public_data import SCENARIOS
from support.sizing_cases import grid_regret, played, random_game

RANDOM_GAMES = 60
MANY_UNITS = 45


def a_year(search, target_seconds):
    changes = {"sizing.search": search, "units.solar.losses": 0}
    scenario = load_scenario(SCENARIOS / "outback-sizing.toml", changes)
    started = time.process_time()
    summary = run(scenario).summary
    show(f"Sizing three units for a year, {search}: rounds", summary["rounds"])
    show("  the games", summary["seconds"], "s", at_most=target_seconds)
    show("  processor time, reading included", time.process_time() - started, "s")
    show("  largest regret", 100 * summary["max_regret"], "%", at_most=0.1)


def random_games():
    endings, worst = Counter(), 0.0
    for seed in range(RANDOM_GAMES):
        (network,) = played(SizingModel(*random_game(seed))).networks
        for game in network.games.values():
            endings[game.outcome.ending] += 1
            if game.converged:
                worst = max(worst, grid_regret(game, 20_000) / network.regret_scale)
    for ending, count in endings.items():
        show(f"{RANDOM_GAMES} random games of ten days, structures ending in: {ending}", count)
    show("  largest regret of an equilibrium on a brute-force grid", 100 * worst, "%", at_most=0.1)


def many_units():
    """All together, and each on its own, over four weeks."""
    market, units = random_game(0, 28, ("wind", "solar", "battery") * (MANY_UNITS // 3))
    started = time.process_time()
    model = played(SizingModel(market, units, structures=[units[0].name], shapley=False))
    return time.process_time() - started, model.networks[0].grand.converged


if __name__ == "__main__":
    played(SizingModel(*random_game(0, days=1)))  # Loads the kernel.
    if SCENARIOS.is_dir():
        a_year("scan", 3)
        a_year("ica", 30)
    else:
        print("Sizing for a year: skipped, because the public data sets are absent")
    random_games()
    (seconds, converged), megabytes = in_fresh_process(many_units)
    show(f"{MANY_UNITS} units for four weeks: processor time", seconds, "s")
    show("  peak memory", megabytes, "MB", at_most=1024)
    show("  the grand coalition passes its check", int(converged), at_least=1)
