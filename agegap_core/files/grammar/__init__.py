"""What a piece of text says: a number, an age, a date, a sex, a measure or a column's role."""
