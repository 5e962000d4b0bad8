"""One reader for each kind of thing that a person types, whether into a file, a form, the CLI or the API."""
