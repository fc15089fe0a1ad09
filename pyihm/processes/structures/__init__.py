"""Inlets and gates."""
