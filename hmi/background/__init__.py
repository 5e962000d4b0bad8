"""What runs beside the pages: the scanner, jobs and Ondo's own alarms."""
