"""What a study found: the verdicts, the page, and the summary on the terminal."""
