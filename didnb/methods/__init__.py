"""The estimators. Each module or folder declares one `METHOD`."""
