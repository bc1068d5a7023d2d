"""What one run of one arm comes to: its outcomes, person-years, DALYs and costs."""
