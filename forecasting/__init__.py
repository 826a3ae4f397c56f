"""Forecasters of PV, wind and load."""
