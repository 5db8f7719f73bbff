"""Trials, and the ways to get them: named datasets, files and the simulator."""
