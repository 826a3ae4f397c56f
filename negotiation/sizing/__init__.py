"""Coalitions of units answer each other's capacities."""
