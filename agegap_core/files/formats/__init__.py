"""From the bytes of a CSV file, a workbook or a Stata file to a grid of named columns."""
