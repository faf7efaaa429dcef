"""The only border: what the user's tables and objects mean is decided here, once, and checked."""
