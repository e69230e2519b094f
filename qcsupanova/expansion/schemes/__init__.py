"""Named schemes. Each is a short function that names an order ideal, and none evaluates anything."""
