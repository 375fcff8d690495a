"""Dates, and the times of year on which a series of maps falls."""
