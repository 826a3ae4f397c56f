"""What agents say to each other while they schedule, settle and operate."""
