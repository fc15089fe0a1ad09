"""The hydrology, by subsystem. Each process adds its terms to the same system; process.py says how."""
