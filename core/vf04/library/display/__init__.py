"""Results, progress and notices as people read them."""
