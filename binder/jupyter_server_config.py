"""JupyterLab's settings on Binder."""

c = get_config()  # noqa: F821 (Jupyter provides it)

c.ServerApp.default_url = c.LabApp.default_url = "/lab/tree/notebooks/00-start-here.ipynb"

# The workbench uploads in small pieces. This lifts the 10 MB limit for other widgets' uploads too.
c.ServerApp.tornado_settings = {"websocket_max_message_size": 210_000_000}
