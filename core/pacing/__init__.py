"""What the subject is asked to breathe."""
