"""Keep-out zones, and the shortest ways round them."""
