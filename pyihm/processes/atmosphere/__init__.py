"""Precipitation and evaporative demand, and the canopy and snow between them and the ground."""
