"""What only models of older format versions need. ``storage.py`` alone knows of it."""
