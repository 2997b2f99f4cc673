"""All that differs between IBM, Aer and other backends."""
