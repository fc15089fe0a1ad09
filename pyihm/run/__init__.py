"""From a checked case to a running simulation: assembly, stepping, recording and checkpoints."""
