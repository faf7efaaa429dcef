"""What else is known of the users: encoding it once, and the tensors that result."""
