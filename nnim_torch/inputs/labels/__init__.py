"""What is known of the users' interests, from a table or from another object."""
