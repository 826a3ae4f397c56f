"""Scheduling stores of energy: exactly, near a target, or by rule."""
