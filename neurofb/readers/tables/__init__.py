"""Recordings kept as text tables, with a row per sample and a column per channel."""
