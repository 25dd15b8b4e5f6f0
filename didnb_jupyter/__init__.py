"""didnb's extension of Jupyter. It stands apart so that the server does not load pandas and scipy."""

from typing import Any


def _jupyter_server_extension_points() -> list[dict[str, str]]:
    return [{"module": __name__}]


def _load_jupyter_server_extension(server: Any) -> None:
    from jupyter_server.utils import url_path_join

    from didnb_jupyter.handlers import CourseHandler

    server.web_app.add_handlers(".*$", [(url_path_join(server.base_url, "didnb", "course"), CourseHandler)])
