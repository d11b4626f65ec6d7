"""Values as people type them, and the messages that name their faults."""
