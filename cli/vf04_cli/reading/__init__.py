"""Users' files as people and programs write them: measurements, output tables and templates."""
