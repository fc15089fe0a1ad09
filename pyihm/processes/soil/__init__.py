"""Flow in the ground: Richards' equation, lumped soils and empirical infiltration."""
