"""What a run reports, all derived from its timeline and its plan."""
