"""Overland flow."""
