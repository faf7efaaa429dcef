"""A file, a folder of parts or a frame, as one ``Table``. Nothing here knows a word of graphs."""
