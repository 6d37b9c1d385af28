"""From a map's features to the boundary, the keep-out zones and the tracks."""
