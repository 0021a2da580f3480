"""Calendars, sessions and time zones say when a market trades."""
