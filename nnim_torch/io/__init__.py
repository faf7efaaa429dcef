"""The border: other libraries' objects and users' files come in, tables go out."""
