"""What is asked of a design or of an estimate. Each module or folder declares one `METHOD`."""
