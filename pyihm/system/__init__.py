"""The contract between processes and solvers, d M(u)/dt = F(t, u), and the water budget."""
