// A WebSocket handshake is routed like any other request, so the same hooks guard both.
import { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { FastifyInstance } from "fastify";
import { type WebSocket, WebSocketServer } from "ws";
import { usageError } from "../../../runtime/errors.js";
import { MAX_CLIENT_MESSAGE_BYTES, SUBPROTOCOL } from "../../protocol/websocket.js";

const CLOSE_TIMEOUT_MS = 2000;

/** The bytes that came after each handshake. */
const handshakes = new WeakMap<IncomingMessage, Buffer>();

/**
 * Node hands every request with an Upgrade header to the upgrade listener, and stops reading its
 * body. Some ordinary clients offer h2c, so only a WebSocket handshake counts as an upgrade here.
 */
export class UpgradeAwareRequest extends IncomingMessage {
  declare private upgradeOffered: boolean;

  get upgrade(): boolean {
    return (
      this.upgradeOffered && this.method === "GET" && this.headers.upgrade?.toLowerCase() === "websocket"
    );
  }

  set upgrade(offered: boolean) {
    this.upgradeOffered = offered;
  }
}

export function routeHandshakes(app: FastifyInstance): void {
  app.server.on("upgrade", (request: IncomingMessage, socket: Socket, head: Buffer) => {
    socket.on("error", () => socket.destroy());
    handshakes.set(request, head);
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    response.on("finish", () => socket.destroySoon());
    try {
      response.assignSocket(socket);
    } catch {
      // The handshake was pipelined behind a request that is still being answered.
      socket.destroy();
      return;
    }
    app.routing(request, response);
  });
}

export function isHandshake(request: IncomingMessage): boolean {
  return handshakes.has(request);
}

const settings = {
  noServer: true,
  clientTracking: false,
  autoPong: false,
  maxPayload: MAX_CLIENT_MESSAGE_BYTES,
  closeTimeout: CLOSE_TIMEOUT_MS,
  handleProtocols: () => SUBPROTOCOL,
};
const acceptor = new WebSocketServer(settings);

/** A client that offers no subprotocol gets the first version. */
export function checkSubprotocol({ headers }: IncomingMessage): void {
  const offered = headers["sec-websocket-protocol"]?.split(",").map((name) => name.trim());
  if (offered === undefined || offered.includes(SUBPROTOCOL)) return;
  throw usageError(
    "unsupported_protocol",
    `this server speaks the subprotocol ${SUBPROTOCOL}; offer that, or upgrade the server`,
  );
}

/** Undefined if the handshake was malformed, which has then been answered. */
export function acceptHandshake(request: IncomingMessage): WebSocket | undefined {
  let accepted: WebSocket | undefined;
  // Without `verifyClient`, this calls back at once or never.
  acceptor.handleUpgrade(request, request.socket, handshakes.get(request) ?? Buffer.alloc(0), (socket) => {
    accepted = socket;
  });
  return accepted;
}
