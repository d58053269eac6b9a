"""From a table that was pasted into the form to a fit's measurements. `vf04.tables` does the reading."""
