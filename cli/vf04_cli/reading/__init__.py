"""A program's own files: the templates of its decks, and the numbers in what it writes."""
