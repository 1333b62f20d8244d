"""The steady state: its conditions, the search for it, and its derivative."""
