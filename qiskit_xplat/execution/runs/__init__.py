"""Plans, costs, folders and composites: a run from start to end."""
