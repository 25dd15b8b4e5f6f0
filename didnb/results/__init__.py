"""What methods return and share."""
