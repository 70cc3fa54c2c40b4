"""The race against other trainers. run_race.py starts it."""
