"""Who follows whom, from a table or from another library's object."""
