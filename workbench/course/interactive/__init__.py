"""The interactive figures, one for each lesson."""
