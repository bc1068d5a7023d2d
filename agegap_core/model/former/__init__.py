"""The arrays that the table of events replaces, until nothing reads them."""
