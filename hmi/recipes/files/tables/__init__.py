"""From a grid of cells to recipes: finding its header, what each row and column is, and its values."""
