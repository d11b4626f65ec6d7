"""What `crossflow` itself offers: runs, their files, and the workflow."""
