"""The plain data beneath a record, and the ways in which it is filled."""
