"""What a search decides on its way: which points fill a round, which is accepted, and what to do when stuck."""
