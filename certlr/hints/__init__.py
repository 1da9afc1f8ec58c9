"""Guesses and margins that the checker asks for, and does not believe.

A wrong answer from here can weaken a bound or lose it, but cannot make it false.
"""
