"""Real links for a router under test: network namespaces, FRRouting and a scripted neighbour."""
