"""What touches the outside world. No Qt."""
