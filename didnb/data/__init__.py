"""From files to a frame, and from a frame to a validated `Panel`."""
