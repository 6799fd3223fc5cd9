import { once } from "node:events";
import { decode } from "@msgpack/msgpack";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";

/** Puts a server on loopback until the test ends, and gives its `host:port`. */
export async function listening(server) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `127.0.0.1:${server.address().port}`;
}

/** A stream's WebSocket, with the heads of the messages `received`; or the status that refused it. */
export async function streamSocket(url, options = {}) {
  const socket = new WebSocket(`${url}/v1/stream`, "webbase.v1", options);
  const received = [];
  socket.on("message", (data) => received.push(decode(data.subarray(4, 4 + data.readUInt32LE(0)))));
  const closed = new Promise((resolve) => socket.on("close", resolve));
  onTestFinished(() => socket.terminate());
  return new Promise((resolve) => {
    socket.on("open", () => resolve({ socket, received, closed }));
    socket.on("error", (error) => resolve({ refused: Number(/\d+$/.exec(error.message)?.[0]) }));
  });
}
