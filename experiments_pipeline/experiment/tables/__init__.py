"""An experiment's result tables. Each module holds a table's contract and the step that makes it."""
