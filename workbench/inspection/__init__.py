"""Findings: labelled numbers about data and decoders. Nothing here draws."""
