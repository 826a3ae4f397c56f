"""Acting within the day: the parties' controllers, and the market in which they meet."""
