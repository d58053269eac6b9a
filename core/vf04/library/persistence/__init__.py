"""The file that `checkpoint=` names."""
