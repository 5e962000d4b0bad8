"""Loop health at a site: analysing stored history, and keeping what is found."""
