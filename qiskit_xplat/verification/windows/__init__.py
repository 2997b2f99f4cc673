"""The overlaps of a wide register, as products over windows of neighbouring sites."""
