"""Relaxations, whose optima no policy can beat."""
