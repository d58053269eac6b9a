"""Where to go from an iterate: paths, how far along them, and which point is accepted."""
