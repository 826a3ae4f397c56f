"""A run's result, and the folder that holds it."""
