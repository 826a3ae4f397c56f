"""Sites agree on a joint schedule and share the saving."""
