"""The steps of the workbench. Each has choices on the left and a result on the right."""
