"""The peer of a cached answer: `python -m benchmarks.bare PORT FILE` serves the file from a FastAPI route."""

import sys
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Response


def main(port: int, answer: bytes) -> None:
    app = FastAPI()

    @app.post("/v1/ruin/probability")
    async def bare() -> Response:
        return Response(answer, media_type="application/json")

    uvicorn.run(app, host="127.0.0.1", port=port, log_level="warning", access_log=False)


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]).read_bytes())
