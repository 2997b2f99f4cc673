"""Cross-platform verification with randomized measurements (Elben et al. 2020)."""
