"""What the service is held against: FastAPI with no work to do. It takes a reply's file and a folder."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import StreamingResponse

app, body = FastAPI(), Path(sys.argv[1]).read_bytes()
frame, listeners = b"event: spreads\ndata: %s\n" % body, list[asyncio.Queue[bytes]]()


@app.get("/spreads")
async def spreads() -> Response:
    return Response(body, media_type="application/json")


@app.post("/spreads")
async def spreads_at_marks(request: Request) -> Response:
    await request.json()
    return Response(body, media_type="application/json")


@app.post("/v1/marks")
async def marks(request: Request) -> Response:
    (mark,) = (await request.json())["marks"]
    with Path(sys.argv[2], "bare.csv").open("a") as file:
        print(mark["symbol"], mark["price"], "", mark["time"], sep=",", file=file, flush=True)
        os.fsync(file.fileno())
    for queue in listeners:
        queue.put_nowait(frame)
    return Response(b"{}\n", media_type="application/json")


@app.get("/stream")
async def stream() -> Response:
    listeners.append(queue := asyncio.Queue[bytes]())

    async def frames() -> AsyncIterator[bytes]:
        yield frame
        while True:
            yield await queue.get()

    return StreamingResponse(frames(), media_type="text/event-stream")


uvicorn.run(app, port=int(sys.argv[-1]), access_log=False, timeout_graceful_shutdown=1)
