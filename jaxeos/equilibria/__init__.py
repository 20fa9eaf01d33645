"""Phases in equilibrium: a folder for each kind of question."""
