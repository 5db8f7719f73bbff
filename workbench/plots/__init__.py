"""HoloViews figures of findings and results."""
