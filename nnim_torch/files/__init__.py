"""Users' files in, and tables of results out."""
