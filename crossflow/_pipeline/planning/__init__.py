"""What is stored, what is out of date, what it costs, and its packing into jobs."""
