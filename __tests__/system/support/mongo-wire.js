// Enough of MongoDB's wire protocol for its real driver: no registry has the server itself.
import { createServer } from 'node:net';
import mongoose from 'mongoose';
import { listen, note } from './wires.js';

const { BSON } = mongoose.mongo;
const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];

function answer(wire, command) {
  const [name] = Object.keys(command);
  if (/^(hello|ismaster|ping|endSessions)$/i.test(name)) {
    return { ok: 1, ismaster: true, isWritablePrimary: true, minWireVersion: 0, maxWireVersion: 21 };
  }
  if (note(wire, JSON.stringify(command))) {
    return { ok: 0, code: 10107, codeName: 'NotWritablePrimary', errmsg: 'not primary' };
  }
  const firstBatch = [{ _id: 1, name: 'Ada' }];
  return { ok: 1, n: 1, cursor: { id: BSON.Long.ZERO, ns: 'test.users', firstBatch } };
}

function replyTo(message, wire) {
  const isLegacy = message.readInt32LE(12) === OP_QUERY;
  const start = isLegacy ? message.indexOf(0, 20) + 9 : 21;
  const body = BSON.serialize(
    answer(wire, BSON.deserialize(message.subarray(start, start + message.readInt32LE(start)))),
  );
  const head = Buffer.alloc(isLegacy ? 36 : 21);
  head.writeInt32LE(head.length + body.length, 0);
  head.writeInt32LE(message.readInt32LE(4), 8);
  head.writeInt32LE(isLegacy ? OP_REPLY : OP_MSG, 12);
  if (isLegacy) head.writeInt32LE(1, 32);
  return Buffer.concat([head, body]);
}

export async function mongoWire() {
  const wire = { sent: [] };
  const server = createServer((socket) => {
    let pending = Buffer.alloc(0);
    socket.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= 4 && pending.length >= pending.readInt32LE(0)) {
        socket.write(replyTo(pending, wire));
        pending = pending.subarray(pending.readInt32LE(0));
      }
    });
  });
  return Object.assign(wire, await listen(server));
}
