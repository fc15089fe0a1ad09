"""The plan mesh, its terrain and its layers."""
