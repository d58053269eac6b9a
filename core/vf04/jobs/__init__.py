"""A job as data: what is sent, what is shown, and how both are read. No I/O."""
