import type { Socket } from "node:net";

/**
 * Pings a peer that has been silent for one interval, and gives it up after another. Any byte
 * counts as a sign of life, so a large message on a slow link is not mistaken for silence.
 * Returns the function that stops watching.
 */
export function watchPeer(
  socket: Socket,
  intervalMs: number,
  peer: { ping(): void; dead(): void },
): () => void {
  let bytesRead = socket.bytesRead;
  let pinged = false;
  const timer = setInterval(() => {
    const silent = socket.bytesRead === bytesRead;
    if (silent && pinged) peer.dead();
    else if (silent) peer.ping();
    pinged = silent;
    bytesRead = socket.bytesRead;
  }, intervalMs);
  return () => clearInterval(timer);
}
