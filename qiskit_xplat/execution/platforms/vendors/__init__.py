"""One module for each kind of backend: where it differs from the plain `Platform`."""
