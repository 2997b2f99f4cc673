"""The files that hold a record: our own, and those of other tools."""
