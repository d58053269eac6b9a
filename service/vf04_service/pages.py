"""The dashboard and the API's own page. They need no key, and load nothing from another host."""

from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With trusted types on, the browser refuses to turn any string into markup, so users' text can only be text.
_DASHBOARD_POLICY = f"{_POLICY}; img-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'"
_DOCS_POLICY = f"{_POLICY}; img-src 'self' data:"  # Swagger UI's icons are inside its style sheet
_HEADERS = {
    "Cache-Control": "no-cache",  # checked on each load, so that an upgrade never mixes old modules with new
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def add_pages(app: FastAPI) -> None:
    own = StaticFiles(directory=Path(__file__).with_name("static"))
    swagger_ui = StaticFiles(directory=str(files("fastapi_swagger.resources")))

    def serve(route: str, folder: StaticFiles, file: str | None = None, policy: str = _DASHBOARD_POLICY) -> None:
        async def send(request: Request) -> Response:
            response = await folder.get_response(file or request.path_params["file"], request.scope)
            response.headers.update(_HEADERS | {"Content-Security-Policy": policy})
            return response

        app.add_route(route, send, methods=["GET"], include_in_schema=False)

    serve("/", own, "index.html")
    serve("/docs", own, "docs.html", _DOCS_POLICY)
    for file in ("swagger-ui-bundle.js", "swagger-ui.css"):
        serve(f"/static/vendor/{file}", swagger_ui, file)
    serve("/static/{file:path}", own)
