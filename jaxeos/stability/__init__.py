"""Michelsen's (1982) test of stability, at one point. Begin with `tangent_plane.py`."""
