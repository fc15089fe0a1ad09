"""The Basic Model Interface."""
