"""Runs sources on their timetables, and tells the user when something needs them."""
