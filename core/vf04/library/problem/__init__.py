"""The arguments of a call, turned into the document that a job takes."""
