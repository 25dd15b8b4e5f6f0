"""The course: notebook templates, their renderer and the exercise checks."""
