"""Demand response: users' best loads, their regret, and the leader's price step."""
