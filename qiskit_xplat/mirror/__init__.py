"""The process fidelity of a whole circuit, from mirror circuits (Proctor et al., 2022)."""
