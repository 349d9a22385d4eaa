"""Estimates that hold their own copy of the data, and whatever makes the next query cheap."""
