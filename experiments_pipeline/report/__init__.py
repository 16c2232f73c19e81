"""Presents results in the terminal, as exports and as the HTML report, using only the rows in the store."""
