"""The checks of settings and data that say when an estimate cannot be trusted."""
