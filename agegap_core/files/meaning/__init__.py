"""What each value of a grid is: its year, sex, ages, measure and unit."""
