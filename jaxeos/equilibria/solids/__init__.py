"""Liquids in equilibrium with a crystal."""
