"""Acting step by step: what stored energy is worth, the bids that follow, and their clearing."""
