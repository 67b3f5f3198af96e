import type { Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';

const IDLE_CHECK_MS = 100;

/**
 * Returns a function that closes the server once the requests in flight have their responses. It does not wait for
 * connections that have no request. Call this before any route is added.
 */
export function gracefulClose(app: FastifyInstance): () => Promise<void> {
  let isClosing = false;
  // A keep-alive connection that is busy when closing begins would otherwise hold the server open until it times out.
  app.addHook('onSend', (_, reply, __, done) => {
    if (isClosing) reply.header('connection', 'close');
    done();
  });
  const sockets = new Set<Socket>();
  app.server.on('connection', (socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });

  function closeIdleConnections(): void {
    // A stream that sent its headers before closing began did not get "connection: close".
    app.server.closeIdleConnections();
    // Pools and browsers open connections ahead of need. Node does not count one as idle before its first request.
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
  }

  return async () => {
    isClosing = true;
    const timer = setInterval(closeIdleConnections, IDLE_CHECK_MS);
    await app.close().finally(() => clearInterval(timer));
  };
}
