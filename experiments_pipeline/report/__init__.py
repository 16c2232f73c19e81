"""Everything people look at, built from the store's rows alone: the terminal, the exports and the HTML report."""
