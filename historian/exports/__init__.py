"""History as files for a spreadsheet."""
