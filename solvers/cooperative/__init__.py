"""Cooperative games: what coalitions are worth, and how a gain is split."""
