"""Telling people what was found: the report, its text, its warnings, plots and the page."""
