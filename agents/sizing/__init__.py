"""Owners of wind, solar and battery units, who choose their capacities."""
