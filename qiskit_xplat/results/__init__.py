"""What the results of all protocols share."""
