"""What an experiment asks for, worked out from the project file before any row is read."""
