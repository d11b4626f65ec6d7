"""What can be told of a sweep while it runs."""
