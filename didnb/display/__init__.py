"""From tables to figures, HTML, text and LaTeX. Nothing here knows a method."""
