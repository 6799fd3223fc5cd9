// The ceiling for lookups: `node bare-fastify.js BYTES` answers every request with a new buffer of that size, and prints its URL.
import Fastify from "fastify";

const body = Buffer.alloc(Number(process.argv[2]), "a");
const app = Fastify();
app.get("/v1/page/body", (_, reply) => reply.type("text/html").send(Buffer.from(body)));
console.log(await app.listen({ host: "127.0.0.1", port: 0 }));
