"""Facial reduction, and bounds for the least nuclear norm and the least rank."""
