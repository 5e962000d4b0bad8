"""From the bytes of a CSV, XLSX, XLS or ODS file to grids of cells."""
