"""What else is known of the users, from a table or from a matrix."""
