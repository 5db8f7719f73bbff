"""The interactive figures and exercise checks of the course."""
