"""A study in sentences and tables, as a page and as a workbook."""
