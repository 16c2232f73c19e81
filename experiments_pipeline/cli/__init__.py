"""The command line. Each command imports what it needs when it is chosen, so that --help answers at once."""
