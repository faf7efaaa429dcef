"""Devices, memory, sparse products and progress. Nothing here knows of graphs."""
