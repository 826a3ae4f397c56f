"""What each kind of equipment can do."""
