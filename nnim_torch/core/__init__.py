"""The core: choosing it, what it covers, and the split of the users around it."""
