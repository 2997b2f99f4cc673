"""Tables of counts as labs keep them, read so that every column and row is accounted for."""
