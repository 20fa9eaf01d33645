"""Limits of stability: spinodals and critical points."""
