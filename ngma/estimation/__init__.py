"""Starting values, the search over structures, and the climbs to each maximum."""
