"""The Panel dashboard: one state object and the views that watch it."""
