"""What history costs on disk, and how quickly it answers, beside a table with a row for each sample."""
