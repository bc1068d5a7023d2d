"""The balance of demand for partners, and the partnerships that it asks for."""
