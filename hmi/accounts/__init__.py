"""Who people are, what their roles allow, and the record of what they change."""
