"""Dates, the clock, and what each station covers."""
