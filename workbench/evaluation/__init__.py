"""Protocols, metrics, statistics, sweeps, replay and the audit."""
