"""Getting a file into the shape that a method needs. Nothing here knows a widget."""
