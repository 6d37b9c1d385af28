"""When a node can be visited, a vehicle used, and ground driven on."""
