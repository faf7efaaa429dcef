"""What the border hands on: numbered edges, labels and ids. All of it has been checked."""
