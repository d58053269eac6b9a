"""The dashboard and the API's own page. They need no key, and load nothing from another host."""

from fastapi import FastAPI


def add_pages(app: FastAPI) -> None:
    pass
