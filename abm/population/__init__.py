"""What is done to the population as a whole: its founding, reviews, censuses and size."""
