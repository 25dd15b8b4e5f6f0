"""What the launcher asks of the server."""

from typing import Any

from jupyter_core.utils import ensure_async
from jupyter_server.auth.decorator import authorized
from jupyter_server.base.handlers import APIHandler
from tornado import web

from didnb_jupyter.course import FIRST, FOLDER, read, shipped_notebooks, trust_lessons


class CourseHandler(APIHandler):
    auth_resource = "contents"

    @web.authenticated
    @authorized
    async def post(self) -> None:
        """Copy the lessons that `{"folder": …}` lacks, and answer with the path of the first."""
        body = self.get_json_body()
        if not isinstance(body, dict) or not isinstance(folder := body.get("folder"), str):
            raise web.HTTPError(400, "Name a folder for the lessons.")
        contents: Any = self.contents_manager

        async def exists(path: str) -> bool:
            return bool(await ensure_async(contents.exists(path)))

        if not await ensure_async(contents.dir_exists(folder := folder.strip("/"))):
            raise web.HTTPError(404, "There is no such folder.")
        if not await exists(f"{folder}/{FIRST}"):  # otherwise the course is here already
            folder = f"{folder}/{FOLDER}"
            if not await exists(folder):
                await ensure_async(contents.save({"type": "directory"}, folder))
            elif not await ensure_async(contents.dir_exists(folder)):
                raise web.HTTPError(409, f"{FOLDER} is a file. Rename it, or choose another folder.")
        for notebook in shipped_notebooks():
            if not await exists(path := f"{folder}/{notebook.name}"):
                await ensure_async(contents.save({"type": "notebook", "content": read(notebook)}, path))
        trust_lessons(contents.notary)
        await self.finish({"path": f"{folder}/{FIRST}".strip("/")})
