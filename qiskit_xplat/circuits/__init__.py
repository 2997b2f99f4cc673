"""A user's circuit made plain, its routing, and skeletons with their rows of angles."""
