"""What all games share: the Mesa model, the post, the trace and its views."""
