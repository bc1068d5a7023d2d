"""The partnerships of one lasting type, as unknowns."""
