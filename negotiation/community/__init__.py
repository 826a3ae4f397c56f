"""The three games in one run, day by day on forecasts."""
