"""The alternating direction method of multipliers, which turns plans into prices."""
