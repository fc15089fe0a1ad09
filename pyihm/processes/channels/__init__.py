"""Flow in channels, and their exchange with the land and the soil."""
