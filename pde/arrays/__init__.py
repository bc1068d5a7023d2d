"""The axes of the unknowns, the rates along them, and the kernel that steps people."""
