"""Users' expressions and `sql` sources: which columns they use, and how they become subqueries."""
